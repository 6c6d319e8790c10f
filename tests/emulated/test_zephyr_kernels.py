"""For any one operator, the few of TFLM's sources that the module picks are enough to link."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from support.zephyr import require_zephyr

from boardless.diagnosis.tflm import NEWER_THAN_ZEPHYR
from boardless.firmware.zephyr.resolver import Kernel
from boardless.operators import descriptions
from boardless.resources import zephyr_app_dir

ALL = ("-DCONFIG_BOARDLESS_ENGINE_TFLM=y", "-DCONFIG_BOARDLESS_TFLM_ALL_KERNELS=y")


@pytest.fixture(scope="module")
def symbols(tmp_path_factory):
    """What each of TFLM's source files defines, and what it needs."""
    workspace, build = require_zephyr(), tmp_path_factory.mktemp("all_kernels")
    command = [*workspace.west(), "build", "-b", "nucleo_f411re", "-d", build, zephyr_app_dir()]
    subprocess.run(
        [*command, "--", *ALL], cwd=workspace.root, env=workspace.environment(), check=True
    )
    nm = re.search(r"^CMAKE_NM:\w+=(.+)", (build / "CMakeCache.txt").read_text(), re.M)[1]
    table = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        if found := re.search(r" -o (\S*modules__tflite-micro\.dir\S+)", entry["command"]):
            listing = subprocess.check_output([nm, "-gP", build / found[1]], text=True)
            rows = [line.split()[:2] for line in listing.splitlines()]
            needs = {name for name, kind in rows if kind == "U"}
            table[entry["file"]] = ({name for name, _ in rows} - needs, needs)
    return table


def selected_sources(sources, kernel, folder):
    script, result = folder / "select.cmake", folder / "selected.txt"
    script.write_text(
        "cmake_minimum_required(VERSION 3.20)\n"
        f'include("{zephyr_app_dir().as_posix()}/module/cmake/kernels.cmake")\n'
        f'boardless_select_kernels(selected "{";".join(sources)}" {kernel})\n'
        f'file(WRITE "{result.as_posix()}" "${{selected}}")\n'
    )
    subprocess.run(["cmake", "-P", script], env=require_zephyr().environment(), check=True)
    return result.read_text().split(";")


def test_every_kernel_comes_with_all_that_it_calls(symbols, tmp_path):
    in_tflm = set().union(*(defines for defines, _ in symbols.values()))
    in_tflm |= {name for _, needs in symbols.values() for name in needs if "tflite" in name}
    kernels = [
        Kernel(each).name
        for each in descriptions().values()
        if each.tflm and each.kind not in NEWER_THAN_ZEPHYR
    ]
    assert len(kernels) > 100
    unresolved = {}
    for kernel in kernels:
        sources = selected_sources(symbols, kernel, tmp_path)
        defined = set().union(*(symbols[source][0] for source in sources))
        for source in sources:
            if lacking := (symbols[source][1] & in_tflm) - defined:
                unresolved[kernel, Path(source).name] = lacking
    assert not unresolved
