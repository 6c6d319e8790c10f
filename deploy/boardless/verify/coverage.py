"""Which channels the inputs moved. One that never varies would hide most faults in its weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from boardless.base.wording import counted
from boardless.graph.model import Array
from boardless.verify.places import Place

_LIVELY_VALUES = 16
_WEAK_SHARE = 0.25
_LAYERS_NAMED = 6


@dataclass
class _Range:
    layer: int
    low: Array
    high: Array
    distinct: int


class Coverage:
    def __init__(self) -> None:
        self._ranges: dict[int | None, _Range] = {}

    def add(self, layer: int, place: Place, samples: Array) -> None:
        """`samples` of the file's tensor, which the firmware was found to match."""
        values = place.remaining(samples)
        rows = values.reshape(-1, values.shape[-1] if values.ndim > 1 else 1)
        low, high = rows.min(axis=0), rows.max(axis=0)
        if known := self._ranges.get(place.index):
            known.low, known.high = np.minimum(known.low, low), np.maximum(known.high, high)
        else:
            distinct = len(np.unique(rows.ravel()[:: rows.size // 4096 | 1]))
            self._ranges[place.index] = _Range(layer, low, high, distinct)

    @property
    def channels(self) -> int:
        return sum(len(each.low) for each in self._ranges.values())

    @property
    def varied(self) -> int:
        return sum(int((each.low != each.high).sum()) for each in self._ranges.values())

    def is_lively(self, place: Place) -> bool:
        known = self._ranges.get(place.index)
        return bool(known and known.distinct >= _LIVELY_VALUES and (known.low != known.high).all())

    def sleepiest_first(
        self, place: Place, count: int, random: np.random.RandomState
    ) -> tuple[Array, int]:
        """What remains of the file's `count` channels, and how many of the first never varied."""
        channels = place.remaining(np.arange(count))
        order = random.permutation(len(channels))
        known = self._ranges.get(place.index)
        if known is None or len(known.low) != len(channels):
            return channels[order], 0
        has_varied = (known.low != known.high)[order]
        return channels[order[np.argsort(has_varied, kind="stable")]], int((~has_varied).sum())

    def weakness(self) -> str | None:
        """A warning, if some layer is mostly asleep or a fair share of all channels are."""
        asleep = self.channels - self.varied
        shares = {each.layer: np.mean(each.low == each.high) for each in self._ranges.values()}
        is_layer_asleep = any(
            len(each.low) > 1 and shares[each.layer] == 1 for each in self._ranges.values()
        )
        if asleep <= _WEAK_SHARE * self.channels and not is_layer_asleep:
            return None
        worst = sorted((layer for layer in shares if shares[layer]), key=lambda n: -shares[n])
        named = ", ".join(map(str, sorted(worst[:_LAYERS_NAMED])))
        return (
            f"The evidence is weak: {asleep:,} of {counted(self.channels, 'channel')} never "
            f"varied, mostly in layer{'s' * (len(worst) > 1)} {named}. Either their weights hold "
            "them constant, or they need more realistic inputs, which --inputs gives."
        )
