"""The processes that share out the folds."""

import os
import subprocess
import sys
import time
from functools import partial

import pytest

from proglock.errors import InputError, ProglockError
from proglock.pipeline import workers
from proglock.sequential.spending import Spending


@pytest.fixture(autouse=True)
def _no_worker_stays():
    yield
    workers.dismiss()


def test_results_come_in_order_from_at_most_so_many_other_processes():
    assert list(workers.each([partial(pow, 2, n) for n in range(6)], 2)) == [1, 2, 4, 8, 16, 32]
    assert len(used := set(workers.each([os.getpid] * 6, 2))) <= 2
    assert os.getpid() not in used


def test_bad_input_stays_bad_input_and_a_dead_worker_is_reported():
    with pytest.raises(InputError, match="use one of"):
        list(workers.each([partial(Spending, "none")], 2))
    with pytest.raises(ProglockError, match="ended with status 9"):
        list(workers.each([partial(os._exit, 9)], 2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_a_busy_worker_ends_with_its_parent(tmp_path):
    """The worker holds the only writing end of a pipe, so reading it ends when the worker does."""
    os.mkfifo(pipe := tmp_path / "pipe")
    task = f"import time; held = open({str(pipe)!r}, 'w'); time.sleep(600)"
    imports = f"from functools import partial; from {workers.__name__} import each"
    program = f"{imports}; list(each([partial(exec, {task!r}, {{}})], 2))"
    with subprocess.Popen([sys.executable, "-c", program]) as parent, pipe.open() as held:
        parent.kill()
        assert held.read() == ""


def test_workers_started_early_take_tasks_and_can_be_dismissed_while_they_prepare():
    workers.start_early(2, "proglock.planning.cross_validation:load_libraries")
    workers.dismiss()
    workers.start_early(1, "proglock.planning.cross_validation:load_libraries")
    is_loaded = partial(eval, "'sklearn' in __import__('sys').modules")
    deadline = time.monotonic() + 120  # A task may reach the worker before the preparation does.
    while not next(workers.each([is_loaded], 2)):
        assert time.monotonic() < deadline
