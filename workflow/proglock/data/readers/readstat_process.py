"""Run pyreadstat in a process of its own, because a damaged SPSS file can crash it.

That process runs this file as a script, so it imports nothing of proglock's.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any

_one_at_a_time = threading.Lock()


def read_apart(reader: str, path: Path, **options: Any) -> tuple[dict[str, list[Any]], Any]:
    """What pyreadstat's function of this name returns, or the error that it raises."""
    with _one_at_a_time:
        process = _process(os.getpid())
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump((reader, str(path.resolve()), options), process.stdin)
            process.stdin.flush()
            answer: tuple[dict[str, list[Any]], Any] | Exception = pickle.load(process.stdout)
        except BaseException:
            _stop(process)
            _process.cache_clear()
            raise
    if isinstance(answer, Exception):
        raise answer
    return answer


@cache
def _process(owner: int) -> "subprocess.Popen[bytes]":
    """Started once for each owner, so that a forked process does not share its parent's."""
    process = subprocess.Popen(
        [sys.executable, "-P", __file__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(lambda: _stop(process) if os.getpid() == owner else None)
    return process


def _stop(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), process:
        process.kill()


def _serve() -> None:
    import pyreadstat

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the library prints stays out of the answers.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        reader, path, options = pickle.load(sys.stdin.buffer)
        try:
            # An open file, because the library cannot open every path with accents on every platform.
            with Path(path).open("rb") as file:
                pickle.dump(getattr(pyreadstat, reader)(file, output_format="dict", **options), answers)
        except Exception as error:
            pickle.dump(MemoryError() if isinstance(error, MemoryError) else ValueError(str(error)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
