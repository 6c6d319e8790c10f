"""Which compiler and which modules a Zephyr build would find."""

from __future__ import annotations

import os
from pathlib import Path

from boardless.firmware.zephyr import Workspace
from boardless.firmware.zephyr.process import run_logged

TOOLCHAINS = ("arm-zephyr-eabi", "xtensa-espressif_esp32_zephyr-elf")
MODULES = {
    "cmsis_6": "the Arm boards",
    "hal_stm32": "nucleo_f411re",
    "hal_nxp": "teensy41",
    "hal_espressif": "esp32_devkitc",
    "tflite-micro": "the tflm engine",
    "cmsis-nn": "the tflm engine on Arm",
    "cmsis-dsp": "the tflm engine on Arm",
}
HOW_TO_ADD_MODULES = (
    "List them in the workspace's manifest, or activate them with "
    "`west config manifest.project-filter -- +NAME`, and run `west update NAME`."
)


def other_toolchain() -> str | None:
    """The variant that the user has chosen in place of the Zephyr SDK."""
    variant = os.environ.get("ZEPHYR_TOOLCHAIN_VARIANT", "").strip()
    return variant if variant.partition("/")[0] not in ("", "zephyr") else None


def find_sdk(workspace: Workspace) -> Path | None:
    """An SDK of the series that this Zephyr asks for, where its build system would look."""
    wanted = _text(workspace.zephyr_base / "SDK_VERSION").split(".")[:2]
    for folder in _sdk_candidates():
        version = _text(folder / "sdk_version")
        if version and version.split(".")[:2] == wanted:
            return folder
    return None


def missing_toolchains(sdk: Path | None) -> list[str]:
    folders = (sdk, sdk / "gnu") if sdk else ()
    return [name for name in TOOLCHAINS if not any((it / name).is_dir() for it in folders)]


def missing_modules(workspace: Workspace) -> dict[str, str]:
    """Those that are inactive or not downloaded, with what needs each."""
    command = [*workspace.west(), "list", "--format", "{name} {cloned}"]
    _, listing = run_logged(command, workspace.root, workspace.environment())
    lines = listing.splitlines()
    return {name: use for name, use in MODULES.items() if f"{name} cloned" not in lines}


def _sdk_candidates() -> list[Path]:
    if chosen := os.environ.get("ZEPHYR_SDK_INSTALL_DIR"):
        return [Path(chosen), *sorted(Path(chosen).glob("zephyr-sdk*"))]
    home = Path.home()
    registry = sorted((home / ".cmake" / "packages" / "Zephyr-sdk").glob("*"))
    usual = (home, home / ".local", home / ".local/opt", home / "bin", "/opt", "/usr/local", "/usr")
    return [
        *(Path(_text(entry)).parent for entry in registry),
        *(folder for parent in usual for folder in sorted(Path(parent).glob("zephyr-sdk*"))),
    ]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
