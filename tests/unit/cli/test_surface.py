import subprocess
import sys

import pytest

import boardless
from boardless.cli import COMMANDS

HEAVY = {"numpy", "rich", "jinja2", "tensorflow"}


def modules_after(code):
    script = f"import sys\ntry: {code}\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


@pytest.mark.parametrize(
    "code", ["import boardless.cli as c; c.main(['--help'])", "import boardless.pytest_plugin"]
)
def test_help_and_the_plugin_load_nothing_heavy(code):
    assert not modules_after(code) & HEAVY


def test_every_public_name_loads_and_none_needs_tensorflow():
    assert not modules_after("from boardless import *") & {"tensorflow", "keras"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_function(cli, command):
    status, out, _ = cli(command, "--help")
    assert (status, out.split()[:3]) == (0, ["usage:", "boardless", command])
    name = {"boards": "list_boards", "setup": "set_up"}.get(command, command)
    assert callable(getattr(boardless, name))
