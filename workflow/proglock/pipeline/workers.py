"""Processes for work that holds Python's interpreter lock, which the jobs' threads cannot do side by side.

`multiprocessing` would run the calling program's main module again, and its workers outlive a kill. These end as
soon as the pipe from their parent closes.
"""

import atexit
import gc
import os
import pickle
import pkgutil
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from proglock.errors import ProglockError

Result = TypeVar("Result")


class _Worker:
    def __init__(self) -> None:
        # -P keeps the study folder, which is the working directory, off the module path.
        path = os.pathsep.join(folder for folder in sys.path if Path(folder).is_absolute())
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-P", "-m", __name__]
        self.process = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)
        self._busy = threading.Lock()

    def outcome(self, task: Callable[[], Result]) -> Result | Exception:
        tasks, answers = self.process.stdin, self.process.stdout
        assert tasks
        assert answers
        pickled = pickle.dumps(task)
        with self._busy:
            try:
                pickle.dump(pickled, tasks)
                tasks.flush()
                outcome: Result | Exception = pickle.load(answers)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):  # ValueError: the pipes were closed.
                self._close()
                raise ProglockError(
                    f"A worker process ended with status {self.process.wait()}, perhaps for lack of memory. "
                    "Try --cores 1."
                ) from None
        return outcome

    def end(self) -> None:
        self.process.kill()
        with self._busy:
            self._close()

    def _close(self) -> None:
        with suppress(OSError), self.process:
            pass


_idle: list[_Worker] = []
_sharing = threading.Lock()


def each(tasks: Sequence[Callable[[], Result]], cores: int) -> Iterator[Result]:
    """The tasks' results, in order. All callers share `cores` processes; with one core, the work is done here."""
    if cores == 1:
        return (task() for task in tasks)
    with _sharing:
        return _dispatchers(cores).map(_in_a_worker, tasks)


def start_early(count: int, preparation: str) -> None:
    """Have so many workers call the function `module:name`, while this process does something else.

    They take turns, so that on two cores they do not slow this process, which everything else waits for.
    """
    started = [_Worker() for _ in range(count)]
    _idle.extend(started)

    def prepare() -> None:
        for worker in reversed(started):
            with suppress(ProglockError):  # Its first task will report that it has ended.
                worker.outcome(partial(_call, preparation))

    threading.Thread(target=prepare, daemon=True).start()


@atexit.register
def dismiss() -> None:
    """End the workers that have no task."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


@cache
def _dispatchers(cores: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores)


def _call(function: str) -> None:
    pkgutil.resolve_name(function)()


def _in_a_worker(task: Callable[[], Result]) -> Result:
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    outcome = worker.outcome(task)
    _idle.append(worker)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve() -> None:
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
    gc.set_threshold(50_000)  # As in the command itself.
    _serve()
