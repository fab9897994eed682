"""Ctrl-C and SIGTERM stop a local run at once.

Snakemake would wait for its job threads, which may train for many minutes. Dying is safe: the next command recovers.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stopping_at_once(workflow: Any, last_words: Callable[[], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.getsignal(number) for number in _STOPS}

    def stop(number: int, _frame: object) -> None:
        with suppress(OSError, RuntimeError):  # The terminal may be gone, or in the middle of a write.
            last_words()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    def take_over(_log: object) -> None:
        for number in _STOPS:
            if before[number] != signal.SIG_IGN:
                signal.signal(number, stop)

    workflow.onstart(take_over)  # By then the scheduler has set its own handler.
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
