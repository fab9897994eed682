"""Everything that the documents say about one analysed trial."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from proglock.audit.lock import Lock
from proglock.documents import wording
from proglock.files import read_csv, read_json
from proglock.study import paths
from proglock.study.plan import SCORE, Analysis, Plan
from proglock.trial.cautions import plan_cautions
from proglock.trial.results import Result, pairs


@dataclass(frozen=True)
class Findings:
    plan: Plan
    lock: Lock
    card: dict[str, Any]
    records: dict[str, dict[str, Any]]  # Of reading "trial" and, unless the score is supplied, "external".
    description: dict[str, Any]
    results: list[Result]
    imputed_cells: list[dict[str, str]]

    @classmethod
    def of_study(cls, plan: Plan, folder: Path) -> "Findings":
        records = {"trial": paths.TRIAL_RECORD} | ({"external": paths.EXTERNAL_RECORD} if plan.external else {})
        return cls(
            plan,
            read_json(folder / paths.LOCK),
            read_json(folder / paths.MODEL)["card"],
            {cohort: read_json(folder / path) for cohort, path in records.items()},
            read_json(folder / paths.DESCRIPTION),
            [Result.from_json(row) for row in read_json(folder / paths.ANALYSIS)],
            read_csv(folder / paths.IMPUTED_CELLS),
        )

    def label(self, name: str) -> str:
        """The study file's label, else the data's, else the name."""
        if name == SCORE or self.plan.covariates[name].label:
            return wording.label(self.plan, name)
        return str(next((r["labels"][name] for r in self.records.values() if r["labels"].get(name)), name))

    def comparisons(self, analysis: Analysis) -> dict[str, list[tuple[Result, Result]]]:
        """By treated arm, each population's unadjusted and adjusted result; Overall comes first."""
        by_arm: dict[str, list[tuple[Result, Result]]] = {}
        for pair in pairs(self.results):
            if pair[0].analysis == analysis.name:
                by_arm.setdefault(pair[0].treatment, []).append(pair)
        return by_arm

    @property
    def primary(self) -> list[tuple[Result, Result]]:
        return [populations[0] for populations in self.comparisons(self.plan.primary).values()]

    @property
    def warnings(self) -> list[str]:
        sizes = {arm["arm"]: arm["n"] for arm in self.description["arms"]}
        return [*(w for record in self.records.values() for w in record["warnings"]), *plan_cautions(self.plan, sizes)]

    @property
    def context(self) -> str:
        plan = self.plan
        population = wording.selection(plan.trial)
        return f"Study {plan.study_id}. Population: {population}. Endpoint: {plan.endpoint} ({plan.unit})."

    def source(self, rule: str, *cohorts: str) -> str:
        files = [
            path for cohort in cohorts or ("trial",) if cohort in self.records for path in self.records[cohort]["files"]
        ]
        return f"Source: {', '.join(files)}. Program: proglock, rule {rule}."
