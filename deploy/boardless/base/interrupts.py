"""Starting child processes so that Ctrl-C or SIGTERM, whenever it comes, leaves none behind."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from subprocess import Popen
from typing import AnyStr


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """For the moment between starting a child and arranging to stop it. Nothing in it may block.

    A signal mask is not enough: another thread takes the signal, and Python still raises it here.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Python's handlers run in the main thread alone.
        return
    # A signal without a handler is left alone, since a child inherits its being ignored.
    handlers = {
        number: handler
        for number in (signal.SIGINT.value, signal.SIGTERM.value)
        if callable(handler := signal.getsignal(number))
    }
    arrived: list[int] = []
    try:
        with ExitStack() as restore:
            for number, handler in handlers.items():
                restore.callback(signal.signal, number, handler)
                signal.signal(number, lambda which, _frame: arrived.append(which))
            yield
    finally:
        for number in arrived:
            handlers[number](number, None)


@contextmanager
def supervised(
    start: Callable[[], Popen[AnyStr]], stop: Callable[[Popen[AnyStr]], None] = Popen.kill
) -> Iterator[Popen[AnyStr]]:
    """Starts a child and waits for it, after stopping it if the block fails or is interrupted."""
    with ExitStack() as always, ExitStack() as on_failure:
        with interrupts_deferred():
            child = always.enter_context(start())
            on_failure.callback(stop, child)
        yield child
        on_failure.pop_all()
