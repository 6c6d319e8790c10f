"""Robot Framework keywords that build a board and speak the wire protocol to its firmware.

`renode-test` often has a Python of its own, so this needs neither Boardless nor NumPy installed.
"""

import ast
import base64
import importlib.util
import json
import struct
import sys
import zipfile
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

_RENODE_DIR = Path(__file__).resolve().parents[1]
_SLICE_US = 20_000
_UART_BURST = 16


class _Board(NamedTuple):
    console: str
    led: str | None


_BOARDS = {
    "nucleo_f411re": _Board("usart2", "gpioA.led"),
    "teensy41": _Board("lpuart6", "gpio2.led"),
    "esp32_devkitc": _Board("uart0", None),
}


def _load_protocol() -> Any:
    """The package's own codec, from the wheel or a checkout, without importing the package."""
    for package in (_RENODE_DIR.parent.parent, _RENODE_DIR.parent / "deploy" / "boardless"):
        source = package / "targets" / "protocol.py"
        spec = importlib.util.spec_from_file_location("boardless_protocol", source)
        if source.is_file() and spec and spec.loader:
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
    raise ImportError("Use boardless.resource where Boardless installed it, not a copy of it.")


_protocol = _load_protocol()


class BoardlessLibrary:
    """Virtual time passes only inside these keywords, so every run is the same."""

    def __init__(self) -> None:
        self._board: _Board | None = None
        self._has_runner = False
        self._decoder = _protocol.Decoder()
        self._output = b""
        self._sequence = 0
        self._instructions = 0
        self._inference_instructions: int | None = None

    def create_board(self, board: str, elf: Path | None = None) -> None:
        """Builds the board and loads the image. Without an image, the CPU stays halted."""
        if board not in _BOARDS:
            raise ValueError(f"There is no board {board!r}. Choose from {', '.join(_BOARDS)}.")
        if elf is None:
            _monitor(f"include {self.renode_path(_RENODE_DIR / 'scripts/peripherals.resc')}")
            _monitor(f'mach create "{board}"')
            platform = self.renode_path(_RENODE_DIR / f"platforms/{board}.repl")
            _monitor(f"machine LoadPlatformDescription {platform}")
            _monitor("sysbus.cpu IsHalted true")
        else:
            _monitor(f"$elf={self.renode_path(elf)}")
            _monitor(f"include {self.renode_path(_RENODE_DIR / f'scripts/{board}.resc')}")
        _monitor("emulation SetAdvanceImmediately true")
        _monitor('emulation SetGlobalQuantum "0.001"')
        self._board = _BOARDS[board]
        self._ask("attach")
        self._has_runner = elf is not None and b"\0bl_runner_main\0" in elf.read_bytes()
        if self._has_runner:
            address = self.read_number('sysbus GetSymbolAddress "bl_runner_main"')
            self._ask(f"watch {address}")

    def run_board_for(self, time: timedelta) -> None:
        """Lets virtual time pass, such as `8.2 s` or `10 ms`. Fails on a bad access."""
        self._run(time // timedelta(microseconds=1))

    def console_text(self) -> str:
        """What the firmware has printed so far, outside an inference."""
        return self._output.decode(errors="replace")

    def wait_for_console_text(self, text: str, timeout: timedelta = timedelta(seconds=10)) -> None:
        """Runs until the text is printed, and forgets all up to its end. Time is virtual."""
        wanted = text.encode()
        self._run_until(lambda _: wanted in self._output, timeout, f"print {text!r}")
        self._output = self._output.partition(wanted)[2]

    def wait_for_runner(self, timeout: timedelta = timedelta(seconds=10)) -> dict[str, int]:
        """Boots the firmware. Returns what it says of itself, such as `arena_bytes`."""
        if not self._has_runner:
            raise AssertionError("The image has no bl_runner_main, so it answers no requests.")
        self._run_until(lambda state: bool(state["reached"]), timeout, "finish booting")
        identity = _protocol.Identity.decode(self._exchange("HELLO", timeout))
        if identity.init_status != 0:
            raise AssertionError(f"The engine did not start: status {identity.init_status}.")
        return dict(vars(identity))

    def load_samples(self, path: Path) -> list[bytes]:
        """Reads an .npz of `input_0`... or `output_0`... in the tensors' own types."""
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            prefix = "input" if "input_0.npy" in names else "output"
            tensors: list[list[bytes]] = []
            while (name := f"{prefix}_{len(tensors)}.npy") in names:
                tensors.append(_rows_of(archive.read(name), f"{name} in {path}"))
        if not tensors or not tensors[0]:
            raise ValueError(f"{path} has no samples under input_0 or output_0.")
        return [b"".join(parts) for parts in zip(*tensors, strict=True)]

    def run_inference(self, sample: bytes, timeout: timedelta = timedelta(seconds=60)) -> bytes:
        """Runs one sample, and returns the bytes of the output tensors."""
        self._exchange("LOAD", timeout, sample)
        before = self._instructions
        status, _, damage, _ = struct.unpack("<iIII", self._exchange("INVOKE", timeout))
        self._inference_instructions = self._instructions - before
        if status or damage:
            raise AssertionError(f"The inference failed: status {status}, damage {damage}.")
        return self._exchange("OUTPUTS", timeout)

    def reset_model(self) -> None:
        """Clears recurrent state."""
        self._exchange("RESET", timedelta(seconds=10))

    def outputs_should_match(self, inputs: Path, expected: Path) -> None:
        """Runs every sample of one .npz in turn, and compares with the other exactly."""
        samples, answers = self.load_samples(inputs), self.load_samples(expected)
        if len(samples) != len(answers):
            raise ValueError(f"{inputs} has {len(samples)} samples, {expected} {len(answers)}.")
        for index, (sample, answer) in enumerate(zip(samples, answers, strict=True)):
            output = self.run_inference(sample)
            if output != answer:
                raise AssertionError(
                    f"Sample {index} gave {output.hex(' ')}, not {answer.hex(' ')}."
                )

    def inference_should_take_at_most(self, instructions: int) -> None:
        """Limits the last inference, with the runner's work on that one request included."""
        counted = self._inference_instructions
        if counted is None:
            raise AssertionError("No inference has run yet.")
        if counted > instructions:
            raise AssertionError(f"It took {counted:,} instructions, over {instructions:,}.")

    def led_is_lit(self) -> bool:
        if self._board is None or self._board.led is None:
            raise AssertionError("There is no board with an LED.")
        return _monitor(f"sysbus.{self._board.led} State") == "True"

    def read_number(self, command: str) -> int:
        """Runs a Monitor command that prints a number."""
        return int(_monitor(command), 0)

    def renode_path(self, path: Path) -> str:
        """Writes the path of an existing file as a Monitor argument."""
        if not path.is_file():
            raise FileNotFoundError(f"There is no file {path}.")
        return "@" + path.resolve().as_posix().replace(" ", "\\ ")

    def _exchange(self, command: str, timeout: timedelta, data: bytes = b"") -> bytes:
        self._sequence = (self._sequence + 1) % 256
        request = _protocol.Request(_protocol.Command[command], nbytes=len(data), data=data)
        frame = base64.b64encode(request.encode(self._sequence)).decode()
        self._ask(f"send {frame} {_UART_BURST}")
        replies: list[Any] = []

        def answered(_: object) -> bool:
            replies.extend(reply for reply in self._decoder.feed(self._output) if reply)
            self._output = b""
            return bool(replies)

        self._run_until(answered, timeout, f"answer {command}")
        if replies[0].status != _protocol.Status.OK:
            status = _protocol.Status(replies[0].status).name
            hint = " Is the sample of the input tensors' size and type?" if data else ""
            raise AssertionError(f"The firmware answered {command} with {status}.{hint}")
        return bytes(replies[0].payload)

    def _run_until(self, done: Callable[[Any], bool], timeout: timedelta, goal: str) -> None:
        left_us, slice_us = timeout // timedelta(microseconds=1), _SLICE_US // 16
        while not done(state := self._run(slice_us)):
            left_us -= slice_us
            slice_us = min(2 * slice_us, _SLICE_US)
            if left_us <= 0:
                raise AssertionError(
                    f"The firmware did not {goal} in {timeout.total_seconds():g} s of virtual "
                    f"time. It is at {state['pc']:#x}, and printed {self._output[-400:]!r}."
                )

    def _run(self, microseconds: int) -> dict[str, Any]:
        state = self._ask(f"run {microseconds}")
        self._output += base64.b64decode(state["output"])
        self._instructions = state["instructions"]
        if state["bad_accesses"]:
            raise AssertionError(
                f"{state['bad_accesses']} accesses went where the platform has nothing. "
                "`renode-test --show-log` gives their addresses."
            )
        if state["failed"]:
            raise AssertionError("The firmware reset the chip, or took a fault with no handler.")
        return state

    def _ask(self, request: str) -> dict[str, Any]:
        if self._board is None:
            raise AssertionError("Call Create Board first.")
        command = f'sysbus.cpu AskBoardless "{self._board.console}" "{request}"'
        reply: dict[str, Any] = json.loads(_monitor(command))
        return reply


def _monitor(command: str) -> str:
    from robot.libraries.BuiltIn import BuiltIn

    # Robot would read a backslash as an escape and an equals sign as a named argument.
    escaped = command.replace("\\", "\\\\").replace("=", "\\=")
    return str(BuiltIn().run_keyword("Execute Command", escaped)).strip()


def _rows_of(npy: bytes, name: str) -> list[bytes]:
    """Splits an .npy array along its first axis."""
    length_bytes = 2 if npy[6] == 1 else 4
    start = 8 + length_bytes
    end = start + int.from_bytes(npy[8:start], "little")
    header = ast.literal_eval(npy[start:end].decode())
    if header["fortran_order"] or header["descr"][0] == ">" or not header["shape"]:
        raise ValueError(f"Save {name} as a little-endian array in C order, sample first.")
    count = header["shape"][0]
    size = (len(npy) - end) // max(count, 1)
    return [npy[end + row * size : end + (row + 1) * size] for row in range(count)]
