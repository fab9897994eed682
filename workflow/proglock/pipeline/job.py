"""What a step is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from proglock.pipeline.cohorts import ValidatedCohorts
from proglock.study.layout import LATEST, Layout
from proglock.study.plan import Plan

Files = Mapping[str, str | list[str]]


@dataclass(frozen=True)
class Job:
    """A rule's named inputs, outputs and parameters. Paths are relative to `folder`."""

    folder: Path
    plan: Plan
    inputs: Files
    outputs: Files
    params: Mapping[str, Any] = field(default_factory=dict)
    cores: int = 1
    progress: Callable[[str], None] = lambda _: None
    layout: Layout = LATEST
    validated: ValidatedCohorts | None = None

    @property
    def cohorts(self) -> ValidatedCohorts:
        return self.validated or ValidatedCohorts(self.folder)

    def input(self, name: str) -> Path:
        (path,) = listed(self.inputs[name])
        return self.folder / path

    def output(self, name: str) -> Path:
        (path,) = listed(self.outputs[name])
        return self.folder / path

    def has(self, name: str) -> bool:
        """Whether the rule gave this input a file."""
        return bool(self.inputs.get(name))


def listed(files: str | list[str]) -> list[str]:
    return [files] if isinstance(files, str) else files
