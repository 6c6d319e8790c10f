"""Finding real Renode, and running our Robot suites in it."""

import subprocess

import numpy as np

import boardless
from boardless.resources import renode_dir
from boardless.targets.renode.install import HOW_TO_GET, find_renode
from support.tools import require
from support.zephyr import require_zephyr


def require_renode():
    renode = find_renode()
    require("renode", renode, HOW_TO_GET)
    return renode


def renode_test(suite, folder, **variables):
    """The exit status and the output of `renode-test`."""
    program = require_renode().test_command
    require("renode", program, "This Renode has no renode-test beside it.")
    options = [word for item in variables.items() for word in ("--variable", "{}:{}".format(*item))]
    command = [*program, renode_dir() / "robot" / suite, "-r", folder, *options]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    return done.returncode, (done.stdout + done.stderr).decode(errors="replace")


def run_application(recipe, board, folder, samples, lines, **variables):
    """Builds a recipe's Zephyr application. Its suite feeds it `samples` and awaits `lines`."""
    require_zephyr()
    require_renode()
    boardless.build(recipe, folder, board=board, os="zephyr")
    files = {"SAMPLES": folder / "samples.txt", "EXPECTED": folder / "expected.txt"}
    np.savetxt(files["SAMPLES"], samples, "%d")
    files["EXPECTED"].write_text("".join(f"{line}\n" for line in lines))
    elf = folder / "firmware.elf"
    return renode_test(f"{recipe}.robot", folder, BOARD=board, ELF=elf, **files, **variables)
