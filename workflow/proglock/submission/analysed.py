"""The values that were analysed, from the study's own files."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from proglock.files import read_json
from proglock.frame_files import read_frame, read_scores
from proglock.outputs import dictionary
from proglock.outputs.findings import Findings
from proglock.study import paths
from proglock.study.columns import ID, SCORE
from proglock.study.plan import Plan
from proglock.submission.source_columns import SourceColumns


@dataclass(frozen=True, eq=False)
class Analysed:
    """One endpoint at one cut. Frames are indexed by subject, in the order of the source."""

    findings: Findings

    @property
    def plan(self) -> Plan:
        return self.findings.plan

    @property
    def key(self) -> str | None:
        return self.plan.endpoint.key

    @cached_property
    def described(self) -> dict[str, dictionary.Variable]:
        return {variable.name: variable for variable in dictionary.variables(self.findings)}

    @cached_property
    def trial(self) -> pd.DataFrame:
        """Outcomes, covariates as collected, and the score."""
        layout = self.findings.layout
        frame = self._read(layout.outcomes).join(self._read(layout.baseline)[list(self.plan.covariates)])
        return frame.assign(**{SCORE: read_scores(self.findings.folder / layout.scores, frame.index)})

    @cached_property
    def imputed(self) -> pd.DataFrame:
        return self._read(self.findings.layout.imputed)

    @cached_property
    def external(self) -> pd.DataFrame:
        return self._read(self.findings.layout.external)

    @cached_property
    def external_imputed(self) -> pd.DataFrame:
        completed = self.external.copy()
        for subject, name, value in read_json(self.findings.folder / paths.EXTERNAL_IMPUTED_CELLS):
            if subject in completed.index:
                completed.at[subject, name] = value
        return completed

    @cached_property
    def source(self) -> SourceColumns:
        return SourceColumns(self.plan.trial, self.findings.folder, self.plan)

    @cached_property
    def external_sources(self) -> list[SourceColumns]:
        return [SourceColumns(source, self.findings.folder, self.plan) for source in self.plan.external]

    def _read(self, path: str) -> pd.DataFrame:
        return read_frame(self.findings.folder / path).set_index(ID)


def disagreeing(first: "pd.Series[Any]", second: "pd.Series[Any]") -> pd.Index:
    """The subjects that both have, with different values."""
    both = first.index.intersection(second.index)
    ours, theirs = first[both].astype(object), second[both].astype(object)
    return both[((ours != theirs) & (ours.notna() | theirs.notna())).to_numpy()]


def united(columns: "Iterable[pd.Series[Any]]") -> "pd.Series[Any]":
    """Each subject's value from the first column that has the subject."""
    joined: pd.Series[Any] = pd.concat(list(columns))
    return joined[~joined.index.duplicated()]
