import shutil

import pytest
from filelock import FileLock

from studies import proglock, small_study


def pytest_collection_modifyitems(items):
    """`make quick` leaves out what is marked slow, and every file whose tests start commands."""
    for item in items:
        if "originals" in item.fixturenames or getattr(item.module, "proglock", None) is proglock:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def originals(tmp_path_factory, worker_id):
    """A small PBC study as it was when frozen, and after its run, PDFs included. Made once for all workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "originals"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            proglock("freeze", small_study(folder / "frozen"), pango=True)
            proglock("run", shutil.copytree(folder / "frozen", folder / "finished"), pango=True)
    return folder


@pytest.fixture
def frozen(originals, tmp_path):
    return shutil.copytree(originals / "frozen", tmp_path / "frozen study")


@pytest.fixture
def finished(originals, tmp_path):
    return shutil.copytree(originals / "finished", tmp_path / "finished study")
