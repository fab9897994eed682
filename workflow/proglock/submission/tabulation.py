"""The analysis data sets, with the entries of `outputs.dictionary` as their metadata."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from proglock.errors import InputError
from proglock.formatting import series
from proglock.outputs import dictionary, source_wording
from proglock.outputs.findings import findings_by_endpoint
from proglock.study.columns import ARM, EVENT, ID, REASON, SCORE, TIME
from proglock.study.layout import Layout
from proglock.study.plan import Plan
from proglock.submission import package_paths
from proglock.submission.analysed import Analysed, disagreeing, united
from proglock.submission.datasets import Dataset, Field
from proglock.submission.naming import Names, Naming, as_text, their_censoring
from proglock.submission.spelling import Mapping

FORMAT = 2  # Of variables.json.
EXTERNAL_STUDY = "EXTERNAL"
_SUBJECT = ("STUDYID", "USUBJID")
_NO_YES = {"N": "No", "Y": "Yes"}
_BY_SUBJECT, _BY_PARAMETER = "One record per subject", "One record per subject per parameter"


class Tabulation:
    """Subjects and outcomes at each cut, and the external cohort unless the score is supplied or it was redacted."""

    def __init__(self, plan: Plan, folder: Path, cuts: Sequence[str | None], redacted: bool) -> None:
        self.places, self.redacted = package_paths.places_of(plan), redacted
        self.cuts = {cut: list(map(Analysed, findings_by_endpoint(plan, folder, Layout(cut=cut)))) for cut in cuts}
        self.latest = self.cuts[cuts[-1]]
        self.findings, self.plan = self.latest[0].findings, self.latest[0].plan
        self.with_external = bool(plan.external) and not redacted
        parts = [part for cut in reversed(cuts) for part in self.cuts[cut]]
        self.names = Naming(parts, self.places.addendum)
        speller = self.names.speller
        # The sponsor's USUBJID has no prefix.
        prefix = plan.trial.id_prefix if self.latest[0].source.is_adam else ""
        subjects = {subject: subject.removeprefix(prefix) for part in parts for subject in part.trial.index}
        spelled = speller.values("USUBJID", subjects.values())
        externals = [subject for part in self.latest if self.with_external for subject in part.external.index]
        self._ids = {
            "trial": {subject: spelled[own] for subject, own in subjects.items()},
            "external": speller.values("USUBJID", externals),
        }
        reasons = (reason for part in parts for reason in part.trial.get(REASON, ()) if reason)
        self._reasons = speller.values(self.names.reason or "", reasons)
        self.datasets = self._of_cut(self.latest, None) + ([self._adext()] if self.with_external else [])
        for number, cut in enumerate(cuts[:-1], start=1):
            self.datasets += self._of_cut(self.cuts[cut], number)

    @property
    def described(self) -> list[Dataset]:
        """The analysis data sets proper."""
        return [dataset for dataset in self.datasets if not self.places.is_record(dataset.name)]

    @property
    def code_lists(self) -> list[Field]:
        """One variable for each code list of those data sets."""
        return list({f.code_list: f for dataset in self.described for f in dataset.fields if f.codes}.values())

    @property
    def mappings(self) -> list[Mapping]:
        return list(dict.fromkeys(self.names.speller.mappings))

    def sponsor_variable(self, part: Analysed, column: str) -> str:
        """Such as ADSL.AGE."""
        files = package_paths.sponsor_files(part.plan.trial)
        return f"{Path(files[part.source.in_subjects(column)]).stem}.{column}".upper()

    def variables_document(self) -> dict[str, Any]:
        """What leads from the data sets back to the names, levels and identifiers of the study."""
        names, file = self.names, self.places.dataset_file
        cuts = []
        for number, cut in zip([*range(1, len(self.cuts)), None], self.cuts, strict=True):
            subjects, outcomes = self.places.dataset_names(number)
            scores = ["ADPROG"] if self.places.is_record(subjects) else []
            with_reasons = [part.key for part in self.cuts[cut] if REASON in part.trial]
            files = {"subjects": list(map(file, (subjects, *scores))), "outcomes": file(outcomes)}
            cuts.append({"name": cut, **files, "with_reasons": with_reasons})
        endpoints = [
            {
                "key": part.key,
                "parameter": names.parameters[part.key].code,
                "external": self._external_parameter(
                    part.key if part.plan.endpoint.in_external else part.plan.endpoint.score
                ),
                "score": names.scores[part.key],
                "imputed": {
                    name: each.imputed[part.key] for name, each in names.covariates.items() if part.key in each.imputed
                },
            }
            for part in self.latest
        ]
        respelled = {**self._ids, "reasons": self._reasons}
        return {
            "format": FORMAT,
            "arm": names.arm,
            "arms": [list(pair) for pair in names.arms.items()],
            "reason": names.reason,
            "covariates": {
                name: {"collected": each.collected, "levels": list(each.levels.values())}
                for name, each in names.covariates.items()
            },
            "endpoints": endpoints,
            "cuts": cuts,
            "external": file("ADEXT") if self.with_external else None,
            "originals": {kind: {new: old for old, new in of.items() if new != old} for kind, of in respelled.items()},
        }

    def _of_cut(self, parts: list[Analysed], earlier: int | None) -> list[Dataset]:
        first, cut = parts[0], parts[0].plan.cut.name
        subject_name, outcome_name = self.places.dataset_names(earlier)
        arms = _one_per_subject(parts, ARM)
        identifiers, arm = self._identifiers(parts), self._arm(first, arms)
        covariates = [
            field for name in self.names.covariates for field in self._trial_covariate(parts, name, arms.index)
        ]
        scores = self._scores(parts, arms.index)
        subjects = [*identifiers, arm, *covariates, *scores, _source_order([arms.index])]
        outcomes = self._outcomes(parts, identifiers, arm, subject_name)
        at = f" At the cut {cut}." if cut else ""
        selections = dict.fromkeys(source_wording.selection(part.plan.trial) for part in parts)
        population = f"The analysed population: in the trial data, {'; and '.join(selections)}.{at}"
        follow_up = (
            f"All follow-up. An analysis with a horizon censors in its program. Covariates and strata are in "
            f"{subject_name}.{at}"
        )
        kinds = "ADAM OTHER", "BASIC DATA STRUCTURE"
        labels = f"Subjects at Data Cut {earlier}", f"Times to Event at Data Cut {earlier}"
        added = []
        if self.places.is_record(subject_name):
            labels = "Subject Values That Were Used", "Times to Event That Were Used"
            derived = [*(field for field in covariates if field.imputed or field.codes is _NO_YES), *scores]
            subjects = [field for field in subjects if field not in derived]
            keys = [_copy_of(field, self.sponsor_variable(first, field.name)) for field in identifiers]
            label = "Prognostic Score and Imputed Covariates"
            added = [Dataset("ADPROG", label, "ADAM OTHER", _BY_SUBJECT, population, _SUBJECT, [*keys, *derived])]
        elif earlier is None:
            kinds = "SUBJECT LEVEL ANALYSIS DATASET", kinds[1]
            labels = "Subject-Level Analysis Dataset", "Time-to-Event Analysis Dataset"
        return [
            *added,
            Dataset(subject_name, labels[0], kinds[0], _BY_SUBJECT, population, _SUBJECT, subjects),
            Dataset(outcome_name, labels[1], kinds[1], _BY_PARAMETER, follow_up, (*_SUBJECT, "PARAMCD"), outcomes),
        ]

    def _identifiers(self, parts: list[Analysed]) -> list[Field]:
        studies = united(part.source.text("STUDYID", part.trial.index) for part in parts)
        own = f"study.id of the plan, {self.plan.study_id}"
        return [
            self._study(studies, self.plan.study_id, "trial", own),
            self._subject(parts[0], "trial", studies.index),
        ]

    def _study(self, found: "pd.Series[str]", fallback: str, cohort: str, why: str) -> Field:
        values = found.mask(found == "", fallback)
        values = as_text(values, self.names.speller.values("STUDYID", values))
        if (found == "").all():
            return Field("STUDYID", "Study Identifier", values, "Assigned", f"The source has no STUDYID, so: {why}.")
        gaps = f" Where it has none: {why}." if (found == "").any() else ""
        return Field("STUDYID", "Study Identifier", values, "Derived", f"STUDYID of the {cohort} source data.{gaps}")

    def _subject(self, part: Analysed, cohort: str, subjects: pd.Index) -> Field:
        values = as_text(subjects.to_series(), self._ids[cohort])
        field = self._from_source(part, ID, cohort, "USUBJID", "Unique Subject Identifier", values)
        unchanged = cohort == "trial" and part.source.is_adam and part.source.holds("USUBJID", values)
        return replace(field, derivation="USUBJID of the trial source data.") if unchanged else field

    def _arm(self, part: Analysed, arms: "pd.Series[Any]") -> Field:
        names = self.names
        return self._from_source(part, ARM, "trial", names.arm, names.arm_label, as_text(arms, names.arms), names.arms)

    def _outcomes(self, parts: list[Analysed], identifiers: list[Field], arm: Field, subjects: str) -> list[Field]:
        names, indexes = self.names, [part.trial.index for part in parts]
        study, subject, arm = (
            replace(_copy_of(field, f"{subjects}.{field.name}"), values=pd.concat(field.values[at] for at in indexes))
            for field in (*identifiers, arm)
        )
        censoring = [
            their_censoring(part) if names.parameters[part.key].sponsors else (~part.trial[EVENT]).astype(float)
            for part in parts
        ]
        fields = [
            study,
            subject,
            replace(arm, name=names.record_arm, label=names.record_arm_label, shares_codes=arm.name),
            *self._parameter(parts, indexes),
            *self._times(parts, "trial", [part.trial[TIME] for part in parts], censoring),
        ]
        if names.reason:
            reasons = pd.concat(part.trial.get(REASON, pd.Series("", part.trial.index)) for part in parts)
            how = "Of the trial source data: CNSDTDSC for a censored time that has one, and otherwise EVNTDESC."
            fields.append(
                Field(names.reason, "Event or Reason for Censoring", as_text(reasons, self._reasons), "Derived", how)
            )
        return fields + ([_source_order(indexes)] if len(parts) > 1 else [])

    def _parameter(self, parts: list[Analysed], indexes: list[pd.Index]) -> list[Field]:
        parameters = [self.names.parameters[part.key] for part in parts]
        codes = pd.concat(pd.Series(each.code, at, dtype="str") for each, at in zip(parameters, indexes, strict=True))
        meanings = {each.code: each.name for each in self.names.parameters.values()}
        origins = (
            f"{each.code}: {'as in the trial source data' if each.sponsors else 'the endpoint and unit of the plan'}."
            for each in parameters
        )
        how, texts = " ".join(origins), {name: name for name in meanings.values()}
        return [
            Field("PARAMCD", "Parameter Code", codes, "Assigned", how, codes=meanings),
            Field("PARAM", "Parameter", as_text(codes, meanings), "Assigned", how, codes=texts),
        ]

    def _times(
        self, parts: list[Analysed], cohort: str, times: "list[pd.Series[Any]]", censoring: "list[pd.Series[Any]]"
    ) -> list[Field]:
        def by_parameter(texts: list[str]) -> str:
            codes = (self.names.parameters[part.key].code for part in parts)
            return texts[0] if len(set(texts)) == 1 else " ".join(map("{}: {}".format, codes, texts))

        time = by_parameter([f"{p.described[TIME].label}. {_derivation(p, TIME, cohort)}" for p in parts])
        coding = by_parameter([_derivation(part, EVENT, cohort) for part in parts])
        values = pd.concat(censoring)
        codes = {"0": "Event", "1": "Censored"} | {f"{code:.0f}": "Censored" for code in sorted(set(values) - {0})}
        how = f"0 for an event, and a positive number for censoring. {coding}"
        shared = "-".join(("CNSR", *list(codes)[2:]))
        return [
            Field("AVAL", "Analysis Value", pd.concat(times).astype(float), "Derived", time),
            Field("CNSR", "Censor", values, "Derived", how, codes=codes, shares_codes=shared),
        ]

    def _trial_covariate(self, parts: list[Analysed], covariate: str, subjects: pd.Index) -> list[Field]:
        names = self.names.covariates[covariate]
        versions = {}
        for name in dict.fromkeys(names.imputed.values()):
            users = [part for part in parts if names.imputed.get(part.key) == name]
            versions[name] = users, united(part.imputed[covariate] for part in users).reindex(subjects)
        return self._covariate(parts[0], covariate, "trial", _one_per_subject(parts, covariate), versions)

    def _covariate(
        self,
        part: Analysed,
        covariate: str,
        cohort: str,
        observed: "pd.Series[Any]",
        versions: "dict[str, tuple[list[Analysed], pd.Series[Any]]]",
    ) -> list[Field]:
        """As collected; then each imputed version, given with the endpoints that use it; then the flag."""
        names, variable = self.names.covariates[covariate], part.described[covariate]
        values = _submitted(observed, names)
        collected = self._from_source(part, covariate, cohort, names.collected, names.label, values, names.levels)
        full_label = "" if variable.label in (covariate, names.label) else f": {variable.label}"
        fields = [replace(collected, derivation=f"The plan's {covariate}{full_label}. {collected.derivation}")]
        start, rules = names.collected, ""
        if self.places.addendum and cohort == "trial" and part in self.latest:
            start = self.sponsor_variable(part, part.plan.trial.columns[covariate].name)
            if not part.source.holds(start.partition(".")[2], values):
                rules = f" {start} is first read by the plan's rule for {covariate}. {variable.derivations[cohort]}"
        for name, (users, completed) in versions.items():
            method = dictionary.imputed_by(users[0].described[covariate], cohort)
            how = f"{start} where it is present; otherwise by {method}.{rules}"
            how += self._for(users) if len(versions) > 1 else ""
            imputed = Field(name, f"{names.collected} after Imputation", _submitted(completed, names), "Derived", how)
            fields.append(replace(imputed, codes=collected.codes, shares_codes=names.collected, imputed=True))
        if versions and names.flag:
            filled = pd.concat([completed.notna() for _, completed in versions.values()], axis=1).any(axis=1)
            flags = pd.Series(np.where(observed.isna() & filled, "Y", "N"), observed.index, dtype="str")
            when = f"Y where {start} is missing and {series(list(versions), 'or')} is imputed; otherwise N."
            label = f"{names.collected} Imputation Flag"
            fields.append(Field(names.flag, label, flags, "Derived", when, codes=_NO_YES, shares_codes="NO-YES"))
        return fields

    def _scores(self, parts: list[Analysed], subjects: pd.Index) -> list[Field]:
        fields, variables = [], dict.fromkeys(self.names.scores.values())
        for name in variables:
            users = [part for part in parts if self.names.scores[part.key] == name]
            first = users[0]
            inputs = [self.names.covariates[each].imputed[first.key] for each in self.plan.model.predictors]
            how = first.described[SCORE].derivations["trial"].replace("model.json", Path(self.places.model).name)
            how += f" It is applied to {', '.join(inputs)}." if inputs else ""
            label = (
                f"Prognostic Score for {self.names.parameters[first.key].code}"
                if len(variables) > 1
                else "Prognostic Score"
            )
            values = united(part.trial[SCORE] for part in users).reindex(subjects)
            fields.append(Field(name, label, values, "Derived", how + self._for(users), from_model=True))
        return fields

    def _for(self, users: list[Analysed]) -> str:
        return f" Used for {series([part.plan.endpoint.name for part in users])}." if len(self.latest) > 1 else ""

    def _external_parameter(self, key: str | None) -> str | None:
        """None where ADEXT has one endpoint, and so no PARAMCD."""
        return self.names.parameters[key].code if len(self.latest) > 1 else None

    def _adext(self) -> Dataset:
        parts = [part for part in self.latest if part.plan.endpoint.in_external]
        first, indexes, several = parts[0], [part.external.index for part in parts], len(self.latest) > 1
        observed = pd.concat(part.external for part in parts)
        completed = pd.concat(part.external_imputed for part in parts)
        studies = pd.concat(
            pd.concat([source.text("STUDYID", at) for source in part.external_sources], axis=1).max(axis=1)
            for part, at in zip(parts, indexes, strict=True)
        )
        censoring = [(~part.external[EVENT]).astype(float) for part in parts]
        fields = [
            self._study(
                studies, EXTERNAL_STUDY, "external", f"{EXTERNAL_STUDY}, as these subjects are not of the trial"
            ),
            self._subject(first, "external", observed.index),
            *(self._parameter(parts, indexes) if several else ()),
            *self._times(parts, "external", [part.external[TIME] for part in parts], censoring),
        ]
        rows = observed.reset_index(drop=True), completed.reset_index(drop=True)
        for covariate, names in self.names.covariates.items():
            if covariate in observed:
                predicts = covariate in self.plan.model.predictors
                versions = {names.imputed[first.key]: ([first], rows[1][covariate])} if predicts else {}
                fields += self._covariate(first, covariate, "external", rows[0][covariate], versions)
        comment = "The subjects that the score was learned from. They enter no hazard ratio."
        structure = f"One record per external subject{' per parameter' * several}"
        keys = (*_SUBJECT, *(["PARAMCD"] * several))
        label = "External Cohort for the Score"
        return Dataset("ADEXT", label, "ADAM OTHER", structure, comment, keys, [*fields, _source_order(indexes)])

    def _from_source(
        self,
        part: Analysed,
        key: str,
        cohort: str,
        name: str,
        label: str,
        values: "pd.Series[Any]",
        levels: dict[str, str] | None = None,
    ) -> Field:
        """Its origin is no predecessor, as the source's files are not submitted."""
        place = "TRT01P" if key == ARM else name
        respelled = values.isin([m.submitted for m in self.mappings if (m.kind, m.place) == ("value", place)]).any()
        derivation = _derivation(part, key, cohort)
        derivation += f" Values are respelled in ASCII, as {self.places.mappings} lists." if respelled else ""
        codes = {submitted: original for original, submitted in (levels or {}).items()}
        return Field(name, label, values, "Derived", derivation, codes=codes)


def _derivation(part: Analysed, key: str, cohort: str) -> str:
    variable = part.described[key]
    places = re.split("; | and ", variable.origins[cohort])
    columns = dict.fromkeys(place.rpartition(": ")[2] for place in places)
    return f"From {series(list(columns))} of the {cohort} source data. {variable.derivations[cohort]}"


def _one_per_subject(parts: list[Analysed], column: str) -> "pd.Series[Any]":
    """What ADSL holds must not depend on the endpoint."""
    values = united(part.trial[column] for part in parts)
    for part in parts:
        if not (subjects := disagreeing(values, part.trial[column])).empty:
            raise InputError(
                f"{part.plan.trial.file}: subject {subjects[0]} has one {column.lstrip('.')} for "
                f"{part.plan.endpoint.name} and another for an earlier endpoint. A subject-level data set holds one "
                "value. Correct the file, and run the study again."
            )
    return values


def _copy_of(field: Field, predecessor: str) -> Field:
    return replace(field, origin="Predecessor", source=predecessor, derivation=f"As {predecessor}.")


def _submitted(column: "pd.Series[Any]", names: Names) -> "pd.Series[Any]":
    return as_text(column, names.levels) if names.levels else column.astype(float)


def _source_order(indexes: list[pd.Index]) -> Field:
    order = pd.concat(pd.Series(np.arange(1.0, len(subjects) + 1), subjects) for subjects in indexes)
    why = "The subject's place in the source files, from 1. Seeded steps draw in this order, so a rerun restores it."
    return Field("SRCORD", "Order in the Source Data", order, "Derived", why)
