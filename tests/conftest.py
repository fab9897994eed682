import shutil

import pytest
from filelock import FileLock

from studies import proglock, small_study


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
