"""Timing an inference from a copy of the RAM."""

from dataclasses import replace

import pytest
from support.firmware import build, program, sample

from boardless.errors import TargetError
from boardless.targets import Target, open_target
from boardless.targets.replay import Replay
from boardless.targets.unicorn import UnicornAdapter


class KeepsReplay(UnicornAdapter):
    def count(self, invoke):
        self.replay = Replay(self.firmware, lambda *where: bytes(self._cpu.mem_read(*where)))
        return super().count(invoke)


def test_a_replay_follows_the_input_and_says_if_it_went_another_way():
    adapter = KeepsReplay(build(program("counted_loop.c", layers=2), "nucleo_f411re"))
    first, second = Target(adapter).profile(sample(77))[1].layers
    assert adapter.replay.costs([first, second]) == [first, second]
    with pytest.raises(TargetError, match=r"could not be repeated.*layer 1"):
        adapter.replay.costs([first, replace(second, instructions=second.instructions + 1)])


def test_a_timing_is_kept_only_for_the_same_input_and_memory(monkeypatch, tmp_path):
    firmware = build(program("counted_loop.c", layers=2))
    simulate, runs = Replay._simulate, []
    monkeypatch.setattr(Replay, "_simulate", lambda self: runs.append(1) or simulate(self))
    monkeypatch.setattr("boardless.targets.kept_costs._rules", lambda: str(tmp_path))

    def profile(image, value):
        with open_target(image) as target:
            return target.profile(sample(value))[1]

    first = profile(firmware, 77)
    assert (profile(firmware, 77), len(runs)) == (first, 1)
    assert profile(firmware, 78).instructions > first.instructions
    regions = tuple(replace(each, miss_cycles=9) for each in firmware.board.regions)
    slower = replace(firmware, board=replace(firmware.board, regions=regions))
    assert profile(slower, 77).board_cycles > first.board_cycles
