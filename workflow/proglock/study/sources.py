"""Where a study's data are, and what their columns mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Literal

from proglock.study.columns import SCORE
from proglock.study.meaning import FILE_FORM, Document, optional_tuple


@dataclass(frozen=True)
class Column:
    """Where a source holds a covariate, and how its values become the declared ones."""

    name: str
    factor: float = 1.0
    recode: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Covariate:
    name: str
    label: str | None
    levels: tuple[str, ...] | None  # None for a number
    min: float | None
    max: float | None


@dataclass(frozen=True)
class Status:
    """The column that tells events from censoring. `values` and `censored` belong to the coding `codes`."""

    column: str
    coding: Literal["event", "censor", "codes"]
    values: tuple[str, ...] = ()
    censored: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Source:
    """One file of subjects. Paths are relative to the study folder, and empty in a plan read from a lock."""

    file: str
    subjects: str | None
    sheet: str | None
    subjects_sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    where: dict[str, tuple[str, ...]]
    id: str
    id_prefix: str
    time: str
    time_factor: float
    status: Status
    arm: str | None
    columns: dict[str, Column]  # By covariate; for the trial also `score`, where that is supplied.

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(path for path in (self.file, self.subjects) if path)


def relative_path(path: str | None) -> str | None:
    """One spelling on every platform."""
    return str(PurePosixPath(path.replace("\\", "/"))) if path else None


def _status(source: Document) -> Status:
    event = source["event"]
    if isinstance(event, dict):
        return Status(event["column"], "codes", tuple(event["values"]), optional_tuple(event["censored"]))
    return Status(event, "event") if event else Status(source["censor"], "censor")


def covariate_of(name: str, given: Document) -> Covariate:
    return Covariate(name, given["label"], optional_tuple(given["levels"]), given["min"], given["max"])


def source_of(given: Document, side: str, covariates: Mapping[str, Document], score_column: str | None) -> Source:
    """`side` is `trial` or `external`, and `covariates` are those of the completed document, in the plan's order."""
    columns = {}
    for name, declared in covariates.items():
        column = given.get("columns", {}).get(name, declared[side])
        columns[name] = Column(column["column"], column["factor"], declared["recode"] | column["recode"])
    if score_column:
        columns[SCORE] = Column(score_column)
    return Source(
        file=relative_path(given.get("file")) or "",
        subjects=relative_path(given["subjects"]),
        where={column: tuple(values) for column, values in sorted(given["where"].items())},
        status=_status(given),
        columns=columns,
        **{key: given[key] for key in FILE_FORM},
        **{key: given[key] for key in ("id", "id_prefix", "time", "time_factor", "arm")},
    )
