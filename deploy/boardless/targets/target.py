"""Running firmware, as the rest of the library sees it."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from boardless.errors import InputError, TargetError
from boardless.graph.model import Array
from boardless.profile import LayerCost, Profile, counted_profile, measured_profile
from boardless.targets.adapter import Adapter, Debugger
from boardless.targets.faults import STACK_OVERFLOW, fault_error
from boardless.targets.link import ATTEMPTS, Link
from boardless.targets.protocol import (
    NEVER_RAN,
    NO_LAYER,
    VERSION,
    WHOLE_OUTPUT,
    Command,
    Damage,
    Identity,
    Mode,
    Request,
)

_OUTCOME = struct.Struct("<iIII")
_DAMAGE = {
    Damage.BELOW_ARENA: "it wrote before the start of the arena",
    Damage.ABOVE_ARENA: "it wrote past the end of the arena",
    Damage.STACK_EXHAUSTED: STACK_OVERFLOW,
}


class Target:
    """Inputs and outputs are one sample: an array for each tensor, in the tensor's own type.

    Recurrent state lasts from one inference to the next until `reset`.
    """

    def __init__(self, adapter: Adapter, timeout: float | None = None) -> None:
        self.adapter = adapter
        self.firmware = adapter.firmware
        self.stack_bytes = 0
        """The most stack that an inference has used so far."""
        self._history: list[Sequence[Array]] = []
        """On a real board, the inputs since the last reset, from which its state can be rebuilt."""
        self._begun: Sequence[Array] = ()
        self._paused_at: int | None = None
        macs = sum(layer.macs for layer in self.firmware.layers)
        self.link = Link(adapter, timeout or round(20 + macs / 1e6))
        self.identity = Identity.decode(self.link.exchange(Request(Command.HELLO)))
        self._check_identity()
        if adapter.is_lossy:
            self.initialise()

    def infer(self, inputs: Sequence[Array]) -> list[Array]:
        self._load(inputs)
        self._invoke(inputs, Request(Command.INVOKE))
        return self._outputs()

    def profile(self, inputs: Sequence[Array]) -> tuple[list[Array], Profile]:
        """One inference with its cost by layer: counted in an emulator, measured on a board."""
        self._load(inputs)
        costs = self.adapter.count(lambda: self._invoke(inputs, Request(Command.INVOKE)))
        if costs is not None:
            return self._outputs(), counted_profile(self.firmware, costs, self.adapter.notes)
        records = self._invoke(inputs, Request(Command.INVOKE, Mode.TIMED))
        outputs = self._outputs()
        cycles = [0] * len(self.firmware.layers)
        running = NO_LAYER
        for elapsed, following in struct.iter_unpack("<II", records):
            if running < len(cycles):
                cycles[running] += elapsed
            running = following
        if cycles and not any(cycles):
            raise TargetError(
                "The board's cycle counter does not run, so there is no time to report.",
                "On Arm, the core needs a DWT that is not locked.",
            )
        measured = [LayerCost(measured_cycles=count) for count in cycles]
        return outputs, measured_profile(self.firmware, measured)

    def probe(
        self, inputs: Sequence[Array], layer: int, offset: int | None = None, nbytes: int = 0
    ) -> bytes:
        """Runs an inference and gives part of the arena as it was just after `layer`.

        Without an offset, gives that layer's first output.
        """
        if offset is None and self.firmware.layers[layer].outputs:
            slot = self.firmware.layers[layer].outputs[0]
            offset, nbytes = slot.offset, slot.nbytes
        self._load(inputs)
        start = WHOLE_OUTPUT if offset is None else offset
        return self._invoke(inputs, Request(Command.INVOKE, Mode.PROBE, layer, start, nbytes))

    def begin(self, inputs: Sequence[Array]) -> None:
        """Loads the inputs for an inference that pauses at each boundary that is then named.

        Boundary n lies just before layer n. Those who name one get None, or False, if the
        inference ends without coming to it. `finish` or `abandon` must follow.
        """
        self._load(inputs)
        self._begun, self._paused_at = inputs, None

    def reach(self, boundary: int) -> bool:
        return (
            self._paused_at == boundary
            or self._ask(Request(Command.REACH, layer=boundary)) is not None
        )

    def checksum(self, boundary: int, address: int, nbytes: int) -> int | None:
        """zlib's CRC-32 of some bytes. `address` is an offset in the arena, or a `Role`'s."""
        if self._debugger_for(address, nbytes):
            data = self.read(boundary, address, nbytes)
            return None if data is None else zlib.crc32(data)
        reply = self._ask(Request(Command.CHECKSUM, Mode.PLAIN, boundary, address, nbytes))
        return None if reply is None else int.from_bytes(reply, "little")

    def read(self, boundary: int, address: int, nbytes: int) -> bytes | None:
        if debugger := self._debugger_for(address, nbytes):
            return debugger.read(address, nbytes) if self.reach(boundary) else None
        return self._ask(Request(Command.READ, Mode.PLAIN, boundary, address, nbytes))

    def write(self, boundary: int, address: int, data: bytes) -> bool:
        if not self.reach(boundary):
            return False
        if debugger := self._debugger_for(address, len(data)):
            debugger.write(address, data)
            return True
        request = Request(Command.WRITE, Mode.PLAIN, boundary, address, len(data), data)
        return self._ask(request) is not None

    def bookmark(self) -> Callable[[], None] | None:
        """A function that goes back to the present pause, or None if the target cannot."""
        if self.adapter.debugger is None:
            return None
        restore, boundary = self.adapter.debugger.snapshot(), self._paused_at

        def go_back() -> None:
            restore()
            self._paused_at = boundary

        return go_back

    def finish(self) -> list[Array]:
        # The stack that serves the host between two layers is not the model's.
        stack_bytes = self.stack_bytes
        self._invoke(self._begun, Request(Command.INVOKE))
        self.stack_bytes = stack_bytes
        return self._outputs()

    def abandon(self) -> None:
        """Lets the inference run out. With its tensors overwritten, the engine may refuse to."""
        reply = self.link.exchange(Request(Command.INVOKE))
        _, _, damage, layer = _OUTCOME.unpack(reply)
        if damage:
            raise self._damage_error(damage, layer)

    def _debugger_for(self, address: int, nbytes: int) -> Debugger | None:
        debugger = self.adapter.debugger
        return debugger if debugger and debugger.holds(address, nbytes) else None

    def _ask(self, request: Request) -> bytes | None:
        reply = self.link.exchange(request)
        self._paused_at = request.layer if reply else None
        return reply[4:] if reply else None

    def _damage_error(self, damage: int, layer: int) -> TargetError:
        what = " and ".join(text for flag, text in _DAMAGE.items() if damage & flag)
        return fault_error(self.firmware, what, layer, None)

    def reset(self) -> None:
        self.link.exchange(Request(Command.RESET))
        self._history = []

    def initialise(self, arena_bytes: int = 0) -> bool:
        """Starts the engine afresh in that much arena (0 for all), and says if it could."""
        reply = self.link.exchange(Request(Command.INIT, nbytes=arena_bytes))
        self.identity = Identity.decode(reply)
        self._history = []
        return self.identity.init_status == 0

    def _check_identity(self) -> None:
        identity, firmware = self.identity, self.firmware
        expected = [sum(t.nbytes for t in side) for side in (firmware.inputs, firmware.outputs)]
        is_bare = firmware.os == "bare"
        sizes_differ = [identity.input_bytes, identity.output_bytes] != expected
        if identity.version != VERSION:
            problem = f"speaks protocol version {identity.version}, not {VERSION}"
        elif firmware.build_id and identity.build_id != firmware.build_id:
            problem = f"runs build {identity.build_id:08x}, not {firmware.build_id:08x}"
        elif identity.init_status == 0 and sizes_differ:
            problem = "runs a model with other inputs or outputs"
        else:
            return
        raise InputError(
            f"The target {problem}.",
            "Flash it with `boardless flash`, giving the same model and options as here.",
            *(["`boardless flash` builds on Zephyr, so add --os zephyr here."] if is_bare else []),
        )

    def _load(self, inputs: Sequence[Array]) -> None:
        if self.identity.init_status != 0:
            raise TargetError(
                f"The {self.firmware.engine} engine could not prepare the model in an arena of "
                f"{self.identity.arena_bytes:,} bytes (status {self.identity.init_status}).",
                "The arena is too small, or an operator refuses its tensors.",
            )
        given = [(array.dtype.name, array.size) for array in inputs]
        wanted = [(tensor.dtype.name, tensor.size) for tensor in self.firmware.inputs]
        if given != wanted:
            raise InputError(f"The firmware takes the types and sizes {wanted}, not {given}.")
        data = b"".join(array.astype(array.dtype.newbyteorder("<")).tobytes() for array in inputs)
        self.link.exchange(Request(Command.LOAD, nbytes=len(data), data=data))

    def _invoke(self, inputs: Sequence[Array], request: Request) -> bytes:
        """Runs the loaded inputs, and gives what the firmware sent from between the layers."""
        for _ in range(ATTEMPTS):
            repeats = self.link.repeats
            reply = self.link.exchange(request)
            streamed = reply[: -_OUTCOME.size]
            # Timing and probes are not kept on the target, so a lost reply means another run.
            if request.mode == Mode.PLAIN or streamed or self.link.repeats == repeats:
                break
            history = self._history
            self.reset()
            for earlier in history:
                self.infer(earlier)
            self._load(inputs)
        if self.adapter.is_lossy:
            self._history.append(inputs)
        status, stack_bytes, damage, layer = _OUTCOME.unpack(reply[-_OUTCOME.size :])
        if damage:
            if request.mode == Mode.PLAIN and self.initialise(self.identity.arena_bytes):
                # A timed run checks the guards after every layer, which finds the culprit.
                self._load(inputs)
                self._invoke(inputs, Request(Command.INVOKE, Mode.TIMED))
            raise self._damage_error(damage, layer)
        if status == NEVER_RAN:
            raise TargetError(
                "The target restarted in the middle of an inference.",
                "Check its power supply, and that no watchdog is running.",
            )
        if status != 0:
            raise TargetError(
                f"The {self.firmware.engine} engine's inference failed with status {status}.",
                "`boardless inspect` lists what the engine may object to in this model.",
            )
        if request.mode == Mode.PLAIN or not self.stack_bytes:
            self.stack_bytes = max(self.stack_bytes, stack_bytes)
        return streamed

    def _outputs(self) -> list[Array]:
        data = self.link.exchange(Request(Command.OUTPUTS))
        outputs, offset = [], 0
        for tensor in self.firmware.outputs:
            values = np.frombuffer(data, tensor.dtype.newbyteorder("<"), tensor.size, offset)
            outputs.append(values.astype(tensor.dtype).reshape(tensor.shape))
            offset += tensor.nbytes
        return outputs
