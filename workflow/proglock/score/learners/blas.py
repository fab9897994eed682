"""Linear algebra whose bits do not depend on the number of cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# The limit belongs to the whole process, so one thread must not lift it while another relies on it.
_LOCK = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> Any:
    """Made on first use, because it sees only the libraries that are loaded by then."""
    return ThreadpoolController()
