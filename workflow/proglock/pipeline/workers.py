"""Processes for work that holds Python's interpreter lock, which the jobs' threads cannot do side by side.

`multiprocessing` would run the calling program's main module again, and its workers outlive a kill. These end as
soon as the pipe from their parent closes.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from proglock.errors import ProglockError

Result = TypeVar("Result")

_idle: list["subprocess.Popen[bytes]"] = []
_sharing = threading.Lock()


def each(tasks: Sequence[Callable[[], Result]], cores: int) -> Iterator[Result]:
    """The tasks' results, in order. All callers share `cores` processes; with one core, the work is done here."""
    if cores == 1:
        return (task() for task in tasks)
    with _sharing:
        return _dispatchers(cores).map(_in_a_worker, tasks)


def start_early(count: int, *modules: str) -> None:
    """Have so many workers import these modules, while this process does something else."""
    _idle.extend(_start(*modules) for _ in range(count))


@atexit.register
def dismiss() -> None:
    """End the workers that have nothing to do."""
    with suppress(IndexError):
        while True:
            with _idle.pop() as worker:
                worker.kill()


@cache
def _dispatchers(cores: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores)


def _start(*modules: str) -> "subprocess.Popen[bytes]":
    # -P keeps the study folder, which is the working directory, off the module path.
    path = os.pathsep.join(folder for folder in sys.path if Path(folder).is_absolute())
    command = [sys.executable, "-P", "-m", __name__, *modules]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)


def _in_a_worker(task: Callable[[], Result]) -> Result:
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _start()
    assert worker.stdin
    assert worker.stdout
    try:
        pickle.dump(pickle.dumps(task), worker.stdin)
        worker.stdin.flush()
        outcome: Result | Exception = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        with suppress(OSError), worker:
            worker.stdout.close()
        raise ProglockError(
            f"A worker process ended with status {worker.wait()}, perhaps for lack of memory. Try --cores 1."
        ) from None
    _idle.append(worker)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(modules: Sequence[str]) -> None:
    tasks: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    threading.Thread(target=listen, daemon=True).start()
    for module in modules:
        __import__(module)
    while True:
        try:
            outcome = pickle.loads(tasks.get())()
        except ProglockError as error:
            outcome = error
        except Exception:
            outcome = RuntimeError(traceback.format_exc())
        pickle.dump(outcome, answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1:])
