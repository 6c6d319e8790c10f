"""Work for worker processes, which must be able to import it by name."""

from typing import NamedTuple


class Task(NamedTuple):
    title: str
    data: bytes


def size_of(task):
    return len(task.data)
