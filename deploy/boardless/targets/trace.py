"""Turns the sequence of blocks that an emulator entered into counts for the cycle models."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from boardless.profile import Block


def count_blocks(trace: NDArray[np.uint64], counts: Counter[Block]) -> None:
    """Each entry is `size << 32 | address`. The last only shows where control went."""
    addresses, sizes = trace & np.uint64(0xFFFF_FFFF), trace >> np.uint64(32)
    taken = (addresses[:-1] + sizes[:-1] != addresses[1:]).astype(np.uint64)
    keys, times = np.unique(trace[:-1] | taken << np.uint64(63), return_counts=True)
    for key, count in zip(keys.tolist(), times.tolist(), strict=True):
        counts[Block(key & 0xFFFF_FFFF, key >> 32 & 0xFFFF_FFF, bool(key >> 63))] += count
