"""`build`, `flash` and `doctor` on a machine without Zephyr."""

import struct

import pytest
from intelhex import IntelHex
from support.zephyr import forget_workspaces, hollow_workspace

import boardless
from boardless.firmware.elf import Elf
from boardless.resources import zephyr_app_dir

SAMPLE = zephyr_app_dir() / "models" / "sample.tflite"


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    forget_workspaces(monkeypatch, tmp_path)


def test_build_writes_an_image_that_starts_with_its_vector_table(cli, tmp_path):
    status, out, err = cli("build", SAMPLE)
    assert status == 0, err
    stem = tmp_path / "build/sample-nucleo_f411re/firmware"
    binary = stem.with_suffix(".bin").read_bytes()
    records = IntelHex(str(stem.with_suffix(".hex")))
    assert (records.minaddr(), records.tobinstr()) == (0x08000000, binary)
    stack, reset = struct.unpack_from("<II", binary)
    assert 0x20000000 < stack <= 0x20020000
    assert reset == Elf.read(stem.with_suffix(".elf")).entry
    assert "firmware.hex" in out


def test_what_the_teensy_runs_from_ram_is_stored_in_its_flash(tmp_path):
    result = boardless.build(SAMPLE, tmp_path, board="teensy41")
    records = IntelHex(str(tmp_path / "firmware.hex"))
    assert records.gets(0x60000000, 4) == b"FCFB"
    assert records.maxaddr() + 1 - records.minaddr() == result.flash_bytes


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["build", "--os", "zephyr"], "boardless setup zephyr"),
        (["build", "--engine", "tflm"], "boardless setup zephyr"),
        (["check", "--engine", "tflm"], "boardless setup zephyr"),
        (["flash"], "your board's own loader"),
        (["flash", "--board", "esp32_devkitc", "--os", "bare"], "emulators only"),
        (["build", "--", "-DCONFIG_ASSERT=y"], "Add --os zephyr"),
        (["build", "--keep-build-dir"], "Add --os zephyr"),
        (["build", "--os", "zephyr", "--", "-DEXTRA_CONF_FILE=no.conf"], "no.conf does not exist"),
        (["build", "-o", SAMPLE], "is a file"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_next_step(arguments, expected, cli, tmp_path):
    status, _, err = cli(arguments[0], SAMPLE, *arguments[1:])
    assert status == 2
    assert expected in err
    assert not (tmp_path / "build").exists()


def test_doctor_passes_without_zephyr_unless_it_is_required(cli):
    status, out, _ = cli("doctor")
    assert status == 0
    assert "boardless setup zephyr" in out
    assert cli("doctor", "--require", "zephyr").status == 2


def test_doctor_says_what_a_workspace_lacks(tmp_path):
    pytest.importorskip("west")
    hollow_workspace(tmp_path)
    found = {finding.name: finding for finding in boardless.doctor() if finding.group == "zephyr"}
    assert found["workspace"].present and found["west"].present
    assert not found["toolchain"].present
    assert "hal_nxp, for teensy41" in found["modules"].detail
