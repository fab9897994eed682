import pytest

from data_files.studies import Study


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "étude nº 1")
