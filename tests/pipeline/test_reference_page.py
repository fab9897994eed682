import doctest

import proglock
from locations import ROOT

PAGE = ROOT / "docs" / "python.md"


def test_the_examples_of_the_python_reference_run(frozen, monkeypatch):
    monkeypatch.chdir(frozen)
    outcome = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 10
    assert outcome.failed == 0


def test_the_python_reference_names_every_export():
    assert [name for name in proglock.__all__ if f"`{name}`" not in PAGE.read_text("utf-8")] == []
