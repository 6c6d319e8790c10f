"""Decodes Thumb-2 into what the Cortex-M cycle models need to know of each instruction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache

from capstone import CS_ARCH_ARM, CS_MODE_MCLASS, CS_MODE_THUMB, CS_MODE_V8, Cs


class Kind(Enum):
    ALU = auto()
    SHIFT = auto()
    """Needs the shifter or the packed-arithmetic unit: shifts, extends, saturation, SIMD."""
    MULTIPLY = auto()
    DIVIDE = auto()
    FLOAT = auto()
    FLOAT_DIVIDE = auto()
    LOAD = auto()
    LOAD_PAIR = auto()
    LOAD_MANY = auto()
    STORE = auto()
    STORE_PAIR = auto()
    STORE_MANY = auto()
    BRANCH = auto()


@dataclass(frozen=True)
class Instruction:
    size: int
    kind: Kind
    words: int
    """How many words, or smaller items, it loads or stores."""
    reads: frozenset[str]
    writes: frozenset[str]
    """Results only: neither flags nor an address that is written back."""
    accumulators: frozenset[str]
    """Operands that a multiply only adds, and so needs later than the others."""
    ends_block: bool

    @property
    def loads(self) -> int:
        return self.words if self.kind in LOADS else 0


LOADS = (Kind.LOAD, Kind.LOAD_PAIR, Kind.LOAD_MANY)
STORES = (Kind.STORE, Kind.STORE_PAIR, Kind.STORE_MANY)
_PREFIXES = (
    (Kind.LOAD_PAIR, ("ldrd",)),
    (Kind.STORE_PAIR, ("strd",)),
    (Kind.LOAD_MANY, ("ldm", "pop", "vldm", "vpop")),
    (Kind.STORE_MANY, ("stm", "push", "vstm", "vpush")),
    (Kind.LOAD, ("ldr", "vldr")),
    (Kind.STORE, ("str", "vstr")),
    (Kind.DIVIDE, ("sdiv", "udiv")),
    (Kind.FLOAT_DIVIDE, ("vdiv", "vsqrt")),
    (Kind.FLOAT, ("v",)),
    (Kind.MULTIPLY, ("mul", "ml", "sml", "smu", "smm", "um")),
    (Kind.SHIFT, ("lsl", "lsr", "asr", "ror", "sxt", "uxt", "ssat", "usat", "pkh", "bf", "rev")),
    (Kind.SHIFT, ("sbfx", "ubfx", "sadd", "uadd", "ssub", "usub", "q", "uq", "sh", "uh", "sel")),
)
_BRANCHES = frozenset(("b", "bl", "bx", "blx", "cbz", "cbnz", "tbb", "tbh"))
_SHIFTS = frozenset(("lsl", "lsr", "asr", "ror"))
_NO_RESULT = ("cmp", "cmn", "tst", "teq", "it", "nop", "vcmp")
_KEEPS_RESULT = ("movt", "bfi", "bfc", "vmla", "vmls", "vfm")
_SEPARATORS = str.maketrans(",[]{}!", "      ")
_REGISTERS = frozenset(
    ("sb", "sl", "fp", "ip", "sp", "lr", "pc", *(f"{bank}{n}" for bank in "rsd" for n in range(32)))
)


@cache
def _disassembler() -> Cs:
    return Cs(CS_ARCH_ARM, CS_MODE_THUMB | CS_MODE_MCLASS | CS_MODE_V8)


def decode(code: bytes) -> Iterator[Instruction]:
    offset = 0
    while offset + 2 <= len(code):
        size = 4 if code[offset + 1] >= 0xE8 else 2
        yield _decode_one(code[offset : offset + size])
        offset += size


@lru_cache(maxsize=1 << 16)
def _decode_one(code: bytes) -> Instruction:
    # One at a time, so that an IT block does not add conditions to the names.
    decoded = next(_disassembler().disasm(code, 0, 1), None)
    name, operands = (decoded.insn_name(), decoded.op_str) if decoded else ("nop", "")
    words = operands.translate(_SEPARATORS).split()
    registers = [word for word in words if word in _REGISTERS]
    kind = next((kind for kind, starts in _PREFIXES if name.startswith(starts)), Kind.ALU)
    if name in _BRANCHES:
        kind = Kind.BRANCH
    elif kind is Kind.ALU and _SHIFTS.intersection(words):
        kind = Kind.SHIFT

    moved = registers[:2] if kind in (Kind.LOAD_PAIR, Kind.STORE_PAIR) else registers[:1]
    if kind in (Kind.LOAD_MANY, Kind.STORE_MANY):
        moved = registers if operands.startswith("{") else registers[1:]
    if kind in STORES or kind is Kind.BRANCH or name.startswith(_NO_RESULT):
        writes, reads = [], registers
    elif kind is Kind.LOAD_MANY:
        writes, reads = moved, registers[: -len(moved)]
    else:
        is_long = name.startswith(("smull", "umull", "smlal", "umlal", "umaal"))
        writes = registers[:2] if is_long else moved
        in_place = len(words) == 2 and kind in (Kind.ALU, Kind.SHIFT) and len(code) == 2
        keeps = name.startswith(_KEEPS_RESULT) or (
            in_place and not name.startswith(("mov", "sxt", "uxt"))
        )
        reads = registers if keeps else registers[len(writes) :]
    accumulators = []
    if kind is Kind.MULTIPLY and len(registers) == 4 and "mull" not in name:
        accumulators = writes if len(writes) == 2 else registers[3:]
        reads = registers[2:] if len(writes) == 2 else registers[1:3]
    is_memory = kind in LOADS or kind in STORES
    return Instruction(
        size=len(code),
        kind=kind,
        words=sum(2 if register[0] == "d" else 1 for register in moved) if is_memory else 0,
        reads=frozenset(reads),
        writes=frozenset(writes),
        accumulators=frozenset(accumulators),
        ends_block=kind is Kind.BRANCH or "pc" in writes,
    )
