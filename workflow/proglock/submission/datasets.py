"""The analysis data sets: each variable with its values and its entry of `outputs.dictionary`."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from proglock.outputs import dictionary, source_wording
from proglock.outputs.dictionary import Variable
from proglock.outputs.findings import Findings
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.submission.naming import Names, name_covariates
from proglock.submission.spelling import Mapping, Speller

FORMAT = 1  # Of variables.json.
_SUBJECT = ("STUDYID", "USUBJID")
_NO_YES = {"N": "No", "Y": "Yes"}
Origin = Literal["Assigned", "Derived", "Predecessor"]


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    label: str
    values: "pd.Series[Any]"  # Floats, or text that is empty where missing.
    origin: Origin
    derivation: str
    source: str = ""  # The study's file and column.
    codes: dict[str, str] = field(default_factory=dict)  # Each permitted value, with its meaning.
    shares_codes: str = ""  # The name of a code list that is not this variable's alone.
    imputed: bool = False

    @property
    def code_list(self) -> str:
        return self.shares_codes or self.name

    @cached_property
    def type(self) -> str:
        if self.values.dtype != np.float64:
            return "text"
        present = self.values.dropna()
        return "integer" if ((present % 1 == 0) & (present.abs() < 2**53)).all() else "float"

    @property
    def length(self) -> int:
        """Bytes in the transport file."""
        return max(1, int(self.values.str.len().max())) if self.type == "text" else 8

    @property
    def decimals(self) -> int:
        return max(len(np.format_float_positional(value).partition(".")[2]) for value in self.values.dropna().unique())

    @property
    def complete(self) -> bool:
        return bool((self.values != "").all() if self.type == "text" else self.values.notna().all())


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    label: str
    kind: str  # Its class in Define-XML.
    structure: str
    comment: str
    keys: tuple[str, ...]
    fields: list[Field]

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame({item.name: item.values for item in self.fields})
        return frame.sort_values(list(self.keys), ignore_index=True)


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The study's own frames. Those of one cohort have the same subjects in the same order."""

    trial: pd.DataFrame  # Outcomes, covariates as collected, and the score.
    trial_imputed: pd.DataFrame
    external: pd.DataFrame | None
    external_imputed: pd.DataFrame | None


class Tabulation:
    """ADSL, ADTTE and, unless the score is supplied, the external cohort as ADEXT."""

    def __init__(self, findings: Findings, cohorts: Cohorts) -> None:
        self.findings, self.plan = findings, findings.plan
        self._described = {variable.name: variable for variable in dictionary.variables(findings)}
        self._speller = speller = Speller()
        self.covariates = name_covariates(self.plan, self._described, speller)
        self.arms = speller.values("TRT01P", cohorts.trial[ARM].cat.categories)
        codes = self.plan.trial.where.get("PARAMCD", ())
        self.parameter = codes[0] if len(codes) == 1 and re.fullmatch("[A-Z][A-Z0-9_]{0,7}", codes[0]) else "TTE"
        ids = [*cohorts.trial[ID], *(() if cohorts.external is None else cohorts.external[ID])]
        self._ids = speller.values("USUBJID", ids)
        self.datasets = [self._adsl(cohorts.trial, cohorts.trial_imputed), self._adtte(cohorts.trial)]
        if cohorts.external is not None and cohorts.external_imputed is not None:
            self.datasets.append(self._adext(cohorts.external, cohorts.external_imputed))

    @property
    def mappings(self) -> list[Mapping]:
        return self._speller.mappings

    def variables_document(self) -> dict[str, Any]:
        """What leads from the data sets back to the names and levels of the plan."""
        covariates = {
            name: {"collected": names.collected, "imputed": names.imputed, "levels": list(names.levels.values())}
            for name, names in self.covariates.items()
        }
        return {"format": FORMAT, "arms": [list(pair) for pair in self.arms.items()], "covariates": covariates}

    def _adsl(self, trial: pd.DataFrame, imputed: pd.DataFrame) -> Dataset:
        score = self._described[SCORE]
        fields = [
            *self._identifiers("trial", trial),
            self._arm("TRT01P", "Planned Treatment for Period 01", trial),
            *self._covariates("trial", trial, imputed),
            Field("SCORE", "Prognostic Score", trial[SCORE], "Derived", self._score(), score.origins.get("trial", "")),
            _source_order(trial),
        ]
        comment = f"The analysed population: in the trial data, {source_wording.selection(self.plan.trial)}."
        kind, structure = "SUBJECT LEVEL ANALYSIS DATASET", "One record per subject"
        return Dataset("ADSL", "Subject-Level Analysis Dataset", kind, structure, comment, _SUBJECT, fields)

    def _adtte(self, trial: pd.DataFrame) -> Dataset:
        name = self._speller.value("PARAM", f"{self.plan.endpoint.name} ({self.plan.unit})")
        code = self.parameter
        study, subject = self._identifiers("trial", trial)
        fields = [
            study,
            replace(subject, origin="Predecessor", source="ADSL.USUBJID", derivation="As in ADSL."),
            replace(
                self._arm("TRTP", "Planned Treatment", trial),
                origin="Predecessor",
                source="ADSL.TRT01P",
                shares_codes="TRT01P",
                derivation="As in ADSL.",
            ),
            _constant("PARAMCD", "Parameter Code", trial, code, "The code of the endpoint.", {code: name}),
            _constant("PARAM", "Parameter", trial, name, "The endpoint and unit of study.yaml.", {name: name}),
            *self._outcome("trial", trial),
        ]
        comment = "All follow-up. An analysis with a horizon censors in its program. Covariates and strata are in ADSL."
        kind, structure = "BASIC DATA STRUCTURE", "One record per subject per parameter"
        keys = (*_SUBJECT, "PARAMCD")
        return Dataset("ADTTE", "Time-to-Event Analysis Dataset", kind, structure, comment, keys, fields)

    def _adext(self, external: pd.DataFrame, imputed: pd.DataFrame) -> Dataset:
        fields = [
            *self._identifiers("external", external),
            *self._outcome("external", external),
            *self._covariates("external", external, imputed),
            _source_order(external),
        ]
        comment = "The subjects that the score was learned from. None is in the trial, or enters a hazard ratio."
        structure = "One record per external subject"
        return Dataset("ADEXT", "External Cohort for the Score", "ADAM OTHER", structure, comment, _SUBJECT, fields)

    def _identifiers(self, cohort: str, frame: pd.DataFrame) -> list[Field]:
        return [
            _constant("STUDYID", "Study Identifier", frame, self.plan.study_id, "study.id of study.yaml.", {}),
            self._from_source(ID, cohort, "USUBJID", "Unique Subject Identifier", _text(frame[ID], self._ids)),
        ]

    def _arm(self, name: str, label: str, trial: pd.DataFrame) -> Field:
        return self._from_source(ARM, "trial", name, label, _text(trial[ARM], self.arms), self.arms)

    def _outcome(self, cohort: str, frame: pd.DataFrame) -> list[Field]:
        time = self._from_source(TIME, cohort, "AVAL", "Analysis Value", frame[TIME].astype(float))
        event = self._from_source(EVENT, cohort, "CNSR", "Censor", (~frame[EVENT]).astype(float))
        coding = f"0 for an event, and 1 for censoring for any reason. In the source, {event.derivation}"
        return [
            replace(time, derivation=f"{self._described[TIME].label}. {time.derivation}"),
            replace(event, origin="Derived", derivation=coding, codes={"0": "Event", "1": "Censored"}),
        ]

    def _covariates(self, cohort: str, observed: pd.DataFrame, completed: pd.DataFrame) -> list[Field]:
        fields = []
        for covariate in (name for name in self.covariates if name in observed):
            names, variable = self.covariates[covariate], self._described[covariate]
            values = _submitted(observed[covariate], names)
            collected = self._from_source(covariate, cohort, names.collected, names.label, values, names.levels)
            full_label = "" if variable.label in (covariate, names.label) else f": {variable.label}"
            about = f"The plan's {covariate}{full_label}. {collected.derivation}"
            fields.append(replace(collected, derivation=about))
            if names.imputed and names.flag and (cohort == "trial" or covariate in self.plan.model.predictors):
                how = f"{names.collected} where it is present; otherwise by {dictionary.imputed_by(variable, cohort)}."
                values = _submitted(completed[covariate], names)
                flags = pd.Series(np.where(observed[covariate].isna(), "Y", "N"), observed.index, dtype="str")
                when = f"Y where {names.collected} is missing and {names.imputed} is imputed; otherwise N."
                fields += [
                    Field(
                        names.imputed,
                        f"{names.collected} after Imputation",
                        values,
                        "Derived",
                        how,
                        codes=collected.codes,
                        shares_codes=names.collected,
                        imputed=True,
                    ),
                    Field(
                        names.flag,
                        f"{names.collected} Imputation Flag",
                        flags,
                        "Derived",
                        when,
                        codes=_NO_YES,
                        shares_codes="NO-YES",
                    ),
                ]
        return fields

    def _score(self) -> str:
        inputs = [str(self.covariates[name].imputed) for name in self.plan.model.predictors]
        applied = f" It is applied to {', '.join(inputs)}." if inputs else ""
        return self._described[SCORE].derivations["trial"] + applied

    def _from_source(
        self,
        key: str,
        cohort: str,
        name: str,
        label: str,
        values: "pd.Series[Any]",
        levels: dict[str, str] | None = None,
    ) -> Field:
        variable: Variable = self._described[key]
        derivation = variable.derivations[cohort]
        respelled = values.isin([m.submitted for m in self.mappings if (m.kind, m.place) == ("value", name)]).any()
        origin: Origin = "Predecessor" if cohort in variable.copied and not respelled else "Derived"
        derivation += " Values are respelled in ASCII, as misc/mappings.csv lists." if respelled else ""
        codes = {submitted: original for original, submitted in (levels or {}).items()}
        return Field(name, label, values, origin, derivation, variable.origins[cohort], codes)


def _text(column: "pd.Series[Any]", spelling: dict[str, str]) -> "pd.Series[str]":
    return column.astype(object).map(spelling).fillna("").astype("str")


def _submitted(column: "pd.Series[Any]", names: Names) -> "pd.Series[Any]":
    return _text(column, names.levels) if names.levels else column.astype(float)


def _constant(name: str, label: str, frame: pd.DataFrame, value: str, what: str, codes: dict[str, str]) -> Field:
    return Field(name, label, pd.Series(value, frame.index, dtype="str"), "Assigned", what, codes=codes)


def _source_order(frame: pd.DataFrame) -> Field:
    order = pd.Series(np.arange(1.0, len(frame) + 1), frame.index)
    why = "The subject's place in the source files, from 1. Seeded steps draw in this order, so a rerun restores it."
    return Field("SRCORD", "Order in the Source Data", order, "Derived", why)
