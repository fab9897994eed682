"""A study file as typed values."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, Literal

from proglock.study.meaning import FILE_FORM, UNLOCKED_SECTIONS, Document, plan_of

SCORE = "score"
# The columns of a validated cohort, beside its covariates. The leading period keeps them apart from any covariate.
ID, ARM, TIME, EVENT = ".id", ".arm", ".time", ".event"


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


@dataclass(frozen=True)
class Model:
    learner: str
    predictors: tuple[str, ...]
    settings: dict[str, Any]
    column: str | None  # A supplied score's trial column,
    file: str | None  # and the outside model's file.

    @property
    def supplied(self) -> bool:
        return self.learner == "supplied"


@dataclass(frozen=True)
class Analysis:
    name: str
    adjust: tuple[str, ...]
    strata: tuple[str, ...]
    horizon: float | None
    variance: Literal["asymptotic", "corrected"]
    rerandomization: int


@dataclass(frozen=True)
class Randomization:
    scheme: Literal["simple", "permuted_blocks", "minimization"]
    strata: tuple[str, ...]
    block_size: int | None


class Plan:
    """A completed study document, typed."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.study_id: str = document["study"]["id"]
        self.title: str = document["study"]["title"] or self.study_id
        self.endpoint: str = document["endpoint"]["name"]
        self.unit: str = document["endpoint"]["unit"]
        self.seed: int = document["seed"]
        self.alpha: float = document["alpha"]
        self.imputation: Literal["frozen", "within_trial"] = document["imputation"]
        self.control: str = document["trial"]["control"]
        self.treatments: tuple[str, ...] | None = _tuple(document["trial"]["treatments"])
        self.subgroups: tuple[str, ...] = tuple(document["subgroups"])
        self.analyses = tuple(Analysis(**_with_tuples(analysis)) for analysis in document["analyses"])
        self.randomization = Randomization(**_with_tuples(document["randomization"]))
        self.model = _model(document["model"])
        # The order of keys is no part of the plan, so it must not show in any result.
        names = dict.fromkeys((*self.model.predictors, *sorted(document["covariates"])))
        self.covariates = {name: _covariate(name, document["covariates"][name]) for name in names}
        self.external = tuple(self._source(source, "external") for source in document["external"])
        self.trial = self._source(document["trial"], "trial")

    @cached_property
    def locked(self) -> Document:
        """What the freeze fixes."""
        return plan_of(self.document)

    @property
    def primary(self) -> Analysis:
        return self.analyses[0]

    @property
    def confidence(self) -> float:
        return 1 - 2 * self.alpha

    @property
    def external_files(self) -> tuple[str, ...]:
        """Every file that the freeze hashes, a supplied score's model included."""
        files = [path for source in self.external for path in source.files]
        return (*files, self.model.file) if self.model.file else tuple(files)

    @property
    def trial_file_form(self) -> Document:
        """How the trial's files are read. The lock leaves this open, but results depend on it."""
        return {key: self.document["trial"].get(key) for key in ("file", "subjects", *FILE_FORM)}

    def section(self, name: str) -> Document | None:
        """The `design`, `simulation` or `submission` section with its defaults, if the file has it."""
        assert name in UNLOCKED_SECTIONS
        return self.document.get(name)

    def _source(self, given: Document, side: str) -> Source:
        columns = {}
        for name in self.covariates:
            declared = self.document["covariates"][name]
            column = given.get("columns", {}).get(name, declared[side])
            columns[name] = Column(column["column"], column["factor"], declared["recode"] | column["recode"])
        if side == "trial" and self.model.column:
            columns[SCORE] = Column(self.model.column)
        return Source(
            file=relative_path(given.get("file")) or "",
            subjects=relative_path(given["subjects"]),
            where={column: tuple(values) for column, values in sorted(given["where"].items())},
            status=_status(given),
            columns=columns,
            **{key: given[key] for key in FILE_FORM},
            **{key: given[key] for key in ("id", "id_prefix", "time", "time_factor", "arm")},
        )


def relative_path(path: str | None) -> str | None:
    """One spelling on every platform."""
    return str(PurePosixPath(path.replace("\\", "/"))) if path else None


def _tuple(values: list[str] | None) -> tuple[str, ...] | None:
    return None if values is None else tuple(values)


def _with_tuples(mapping: Document) -> Document:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in mapping.items()}


def _covariate(name: str, given: Document) -> Covariate:
    return Covariate(name, given["label"], _tuple(given["levels"]), given["min"], given["max"])


def _model(given: Document) -> Model:
    settings = {key: given[key] for key in sorted(given.keys() - {"learner", "predictors", "column", "file"})}
    return Model(
        given["learner"], tuple(given["predictors"]), settings, given.get("column"), relative_path(given.get("file"))
    )


def _status(source: Document) -> Status:
    event = source["event"]
    if isinstance(event, dict):
        return Status(event["column"], "codes", tuple(event["values"]), _tuple(event["censored"]))
    return Status(event, "event") if event else Status(source["censor"], "censor")
