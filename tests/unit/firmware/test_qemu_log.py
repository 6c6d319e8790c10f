"""Counting from QEMU's log, whose listings can be cut short when it is turned off."""

from types import SimpleNamespace

import pytest

from boardless.errors import ToolError
from boardless.profile import Block
from boardless.targets.qemu.log import BlockLog

HOOK, LAYER, RUNNER = 0x100, 0x200, 0x300


def listed(address):
    return f"IN: f\n{address:#010x}:  nop\n{address + 3:#010x}:  retw\n\n"


def ran(address):
    return f"Trace 0: 0x7f00 [00000000/{address:08x}/00158060/ff000200] f\n"


END = (ran(HOOK), ran(HOOK))
"""Called by the model after its last layer, and then by the runner."""


def counts(*parts):
    firmware = SimpleNamespace(
        symbols={"bl_layer_hook": SimpleNamespace(address=HOOK)},
        layers=[SimpleNamespace(operators=("CONV_2D",))],
        contents=SimpleNamespace(read_memory=lambda address, count: b"\0"),
    )
    log = BlockLog(firmware)
    log.feed("".join(parts).encode())
    return log.counts()


def test_a_block_that_was_never_listed_may_run_outside_the_inference():
    inference = (listed(HOOK), ran(HOOK), listed(LAYER), ran(LAYER), ran(LAYER), *END)
    assert counts(ran(RUNNER), *inference, ran(RUNNER))[0][Block(LAYER, 6, True)] == 2


@pytest.mark.parametrize("before", ["", listed(RUNNER)])
def test_one_within_it_is_an_error(before):
    with pytest.raises(ToolError, match="never listed"):
        counts(listed(HOOK), ran(HOOK), before, ran(LAYER), *END)
