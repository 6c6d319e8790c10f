"""Splits that keep all of a subject or record on one side."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Mapping

from boardless.errors import InputError

SPLITS = ("train", "validation", "test")


def split_groups(
    strata: Mapping[str, Hashable], validation: float = 0.1, test: float = 0.15
) -> dict[str, list[str]]:
    """Share out groups, each stratum (such as a class) in proportion.

    The order comes from a hash of the names, so no seed moves a group into or out of the test.
    """
    members: dict[Hashable, list[str]] = defaultdict(list)
    for group in sorted(strata, key=lambda name: hashlib.sha256(name.encode()).digest()):
        members[strata[group]].append(group)
    split: dict[str, list[str]] = {name: [] for name in SPLITS}
    for groups in members.values():
        least = 1 if len(groups) >= len(SPLITS) else 0
        tested = max(least, round(len(groups) * test))
        held_out = tested + max(least, round(len(groups) * validation))
        split["test"] += groups[:tested]
        split["validation"] += groups[tested:held_out]
        split["train"] += groups[held_out:]
    if not all(split.values()):
        raise InputError(
            f"The data have too few subjects or records to split ({len(strata)}).",
            "Training, validation and test each need their own: supply at least three of a kind.",
        )
    return {name: sorted(groups) for name, groups in split.items()}
