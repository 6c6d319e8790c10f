"""The builder's parts that need no Zephyr: finding a workspace, reading logs, and the cache."""

import os
import sys
import time
from pathlib import Path

import pytest
from support.zephyr import forget_workspaces, hollow_workspace

from boardless.errors import ToolError, UnsupportedModelError
from boardless.firmware.zephyr import find_workspace, require_workspace
from boardless.firmware.zephyr.logs import explain_failure, linker_regions, overflows
from boardless.firmware.zephyr.process import run_logged
from boardless.firmware.zephyr.store import StoredImage, find_image, store_image

TEENSY_MAP = """
 .text.unused   0x00000000       0x20 app/libapp.a(main.c.obj)
Memory Configuration

Name             Origin             Length             Attributes
FLASH            0x60000000         0x00800000         xr
RAM              0x20280000         0x00040000         xw
ITCM             0x00000000         0x00020000         rw
DTCM             0x20000000         0x00020000         rw
OCRAM            0x20280000         0x00040000         rw
OCRAM2           0x20200000         0x00080000         rw
IDT_LIST         0xffff7fff         0x00008000         xw
*default*        0x00000000         0xffffffff

Linker script and memory map
ramfunc          0x20280000         0x00000010
"""
WEST_FAILED = "FATAL ERROR: command exited with status 1: cmake --build build\n"


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    forget_workspaces(monkeypatch, tmp_path)
    monkeypatch.setenv("BOARDLESS_CACHE", str(tmp_path / "cache"))


def test_workspaces_are_found_in_the_documented_order(tmp_path, monkeypatch):
    assert find_workspace() is None
    default = hollow_workspace(tmp_path / "data/boardless/zephyr")
    assert find_workspace().root == default
    monkeypatch.chdir(hollow_workspace(tmp_path / "around") / "zephyr")
    assert find_workspace().root == tmp_path / "around"
    monkeypatch.setenv("ZEPHYR_BASE", str(hollow_workspace(tmp_path / "base") / "zephyr"))
    assert find_workspace().root == tmp_path / "base"
    monkeypatch.setenv("BOARDLESS_ZEPHYR", str(hollow_workspace(tmp_path / "set", base="deps/os")))
    workspace = require_workspace()
    assert workspace.environment()["ZEPHYR_BASE"] == str(tmp_path / "set/deps/os")


@pytest.mark.parametrize("setting", ["BOARDLESS_ZEPHYR", "ZEPHYR_BASE"])
def test_a_wrong_setting_is_an_error_and_not_passed_over(setting, tmp_path, monkeypatch):
    hollow_workspace(tmp_path / "data/boardless/zephyr")
    monkeypatch.setenv(setting, str(tmp_path / "typo"))
    with pytest.raises(ToolError, match=f"{setting} is .*typo, which is not in a west workspace"):
        find_workspace()


def test_an_old_an_unfinished_and_a_damaged_workspace_are_each_explained(tmp_path):
    hollow_workspace(tmp_path, "3.7.1")
    with pytest.raises(ToolError, match=r"has Zephyr 3\.7\.1, and Boardless needs 4\.3"):
        require_workspace()
    (tmp_path / "zephyr/VERSION").unlink()
    with pytest.raises(ToolError, match="has no Zephyr"):
        require_workspace()
    (tmp_path / ".west/config").write_text("no section")
    with pytest.raises(ToolError, match="Cannot read"):
        require_workspace()


def test_each_memory_is_counted_once():
    regions = [(it.name, it.kind, it.size // 1024) for it in linker_regions(TEENSY_MAP)]
    rams = [("RAM", 256), ("ITCM", 128), ("DTCM", 128), ("OCRAM2", 512)]
    assert regions == [("FLASH", "flash", 8192), *((name, "ram", size) for name, size in rams)]


def test_overflows_are_read_from_the_linker():
    log = "ld.bfd: region `FLASH' overflowed by 1 byte\nld: region `RAM' overflowed by 9120 bytes\n"
    assert overflows(log) == {"FLASH": 1, "RAM": 9120}


@pytest.mark.parametrize(
    ("log", "kind", "expected"),
    [
        (
            "CMake Error at kernels.cmake:33 (message):\n  This TFLM has no kernel\n"
            "  for: GELU, SIGN.\n\n",
            UnsupportedModelError,
            "no kernel for GELU, SIGN.",
        ),
        (
            "CMake Error at FindZephyr-sdk.cmake:109 (find_package):\n  Could not find a package "
            'configuration file provided by "Zephyr-sdk"\n  (requested version 0.16)\n',
            ToolError,
            "boardless setup zephyr",
        ),
        ("ModuleNotFoundError: No module named 'jsonschema'\n", ToolError, "module jsonschema"),
        (
            "[3/9] Building\nmain.c:4:5: error: 'x' undeclared\n" + "[4/9] Building\n" * 20,
            ToolError,
            "main.c:4:5: error: 'x' undeclared",
        ),
        (
            "extra.conf:1: warning: attempt to assign the value 'y' to the undefined symbol NOPE\n"
            "\nerror: Aborting due to Kconfig warnings\n",
            ToolError,
            "undefined symbol NOPE",
        ),
        ("/long/path" * 50 + "/ld: a.c:6: undefined reference to `f'\n", ToolError, "to `f'"),
        (
            "/z/kconfig.py: Kconfig:3: 'gone/Kconfig' not found\n"
            "CMake Error at kconfig.cmake:396 (message):\n  command failed\n",
            ToolError,
            "'gone/Kconfig' not found",
        ),
        ("something new\n", ToolError, "something new"),
    ],
)
def test_a_failed_build_is_put_down_to_its_cause(log, kind, expected):
    error = explain_failure(log + WEST_FAILED, Path("build.log"))
    assert type(error) is kind
    assert expected in str(error)


@pytest.fixture
def stored(tmp_path):
    for name in ("zephyr.elf", "kernel.c"):
        (tmp_path / name).write_text(name)
    image = StoredImage(tmp_path / "zephyr.elf", "gcc 12", linker_regions(TEENSY_MAP))
    return store_image("key", image, [tmp_path / "kernel.c"])


def test_an_image_outlives_its_build_folder(stored, tmp_path):
    (tmp_path / "zephyr.elf").unlink()
    assert find_image("key") == stored
    assert stored.elf.read_text() == "zephyr.elf"
    assert find_image("another") is None


@pytest.mark.parametrize("damaged", ["source", "image", "record"])
def test_an_image_is_stale_once_anything_behind_it_changes(damaged, stored, tmp_path):
    record = stored.elf.with_name("record.json")
    {"source": tmp_path / "kernel.c", "image": stored.elf, "record": record}[damaged].write_text(
        "["
    )
    assert find_image("key") is None


@pytest.mark.skipif(sys.platform != "linux", reason="It reads Linux's /proc.")
def test_an_interrupt_ends_the_whole_build(tmp_path):
    grandchildren = []

    def interrupt(line):
        grandchildren.append(Path("/proc", line, "cmdline"))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_logged(["sh", "-c", "sleep 600 & echo $!; wait"], tmp_path, os.environ, interrupt)

    def is_running():
        try:
            return bool(grandchildren[0].read_bytes())
        except OSError:
            return False

    deadline = time.monotonic() + 30
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running()
