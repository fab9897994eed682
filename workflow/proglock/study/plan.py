"""A study file as typed values."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from proglock.score.registry import SUPPLIED
from proglock.study.analyses import Analysis, Randomization, analysis_of
from proglock.study.layout import Layout
from proglock.study.meaning import FILE_FORM, UNLOCKED_SECTIONS, Document, optional_tuple, plan_of, with_tuples
from proglock.study.schema import study_schema, without_added_defaults
from proglock.study.sources import covariate_of, relative_path, source_of


@dataclass(frozen=True)
class Model:
    learner: str
    predictors: tuple[str, ...]
    settings: dict[str, Any]
    column: str | None  # A supplied score's trial column,
    file: str | None  # and the outside model's file.

    @property
    def supplied(self) -> bool:
        return self.learner == SUPPLIED


@dataclass(frozen=True)
class Endpoint:
    key: str | None  # None for the only endpoint of a study.
    name: str
    unit: str


@dataclass(frozen=True)
class Cut:
    """One delivery of the trial's data."""

    name: str | None  # None for the only cut of a study.
    files: tuple[str, ...]


class Plan:
    """A completed study document, typed. Sources and analyses are those of its `endpoint` and its `cut`."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.study_id: str = document["study"]["id"]
        self.title: str = document["study"]["title"] or self.study_id
        self.endpoint = Endpoint(None, document["endpoint"]["name"], document["endpoint"]["unit"])
        self.unit = self.endpoint.unit
        self.seed: int = document["seed"]
        self.alpha: float = document["alpha"]
        self.imputation: Literal["frozen", "within_trial"] = document["imputation"]
        self.control: str = document["trial"]["control"]
        self.treatments = optional_tuple(document["trial"]["treatments"])
        self.subgroups: tuple[str, ...] = tuple(document["subgroups"])
        self.analyses = tuple(map(analysis_of, document["analyses"]))
        self.randomization = Randomization(**with_tuples(document["randomization"]))
        self.model = _model(document["model"])
        # The order of keys is no part of the plan, so it must not show in any result.
        declared = {n: document["covariates"][n] for n in (*self.model.predictors, *sorted(document["covariates"]))}
        self.covariates = {name: covariate_of(name, given) for name, given in declared.items()}
        self.external = tuple(source_of(source, "external", declared, None) for source in document["external"])
        self.trial = source_of(document["trial"], "trial", declared, self.model.column)
        self.cut = Cut(None, self.trial.files)
        self.endpoints, self.cuts = (self.endpoint,), (self.cut,)

    def at(self, layout: Layout) -> "Plan":
        """The plan for the endpoint and the cut of this layout."""
        return self

    @property
    def layout(self) -> Layout:
        return Layout(self.endpoint.key, self.cut.name)

    def endpoint_layouts(self, layout: Layout) -> list[Layout]:
        """Of each endpoint at the cut of this layout."""
        return [replace(layout, endpoint=endpoint.key) for endpoint in self.endpoints]

    @cached_property
    def meaning(self) -> Document:
        """What the freeze fixes, with every default."""
        return plan_of(self.document)

    @cached_property
    def locked(self) -> Document:
        """The same, as the lock stores and hashes it."""
        locked: Document = without_added_defaults(self.meaning, study_schema())
        return locked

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

    def section(self, name: str) -> Any:
        """The `design`, `simulation` or `submission` section, or None. The module of each gives it its type."""
        assert name in UNLOCKED_SECTIONS
        return self.document.get(name)


def _model(given: Document) -> Model:
    settings = {key: given[key] for key in sorted(given.keys() - {"learner", "predictors", "column", "file"})}
    return Model(
        given["learner"], tuple(given["predictors"]), settings, given.get("column"), relative_path(given.get("file"))
    )
