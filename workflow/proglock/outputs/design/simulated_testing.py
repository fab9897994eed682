"""What the simulation of all hypotheses together shows, for the report and the terminal."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from proglock.errors import counted
from proglock.formatting import fixed, percent, plain, series
from proglock.outputs.table import Row, Table
from proglock.simulation.monte_carlo import clearly_above
from proglock.simulation.own.family_trial import FamilySetup

_EFFECTS = {"null": "Every hypothesis null", "no_effect": "No effect", "efficacy": "Every effect as designed"}
_TESTS = {
    "unadjusted": "Unadjusted",
    "adjusted": "Adjusted",
    "adjusted_usual_boundaries": "Adjusted,\nusual boundaries",
}


class FamilyResults:
    """testing.csv, by its labels. `described` is setup.json."""

    def __init__(self, described: Mapping[str, Any], testing: pd.DataFrame) -> None:
        self.setup = FamilySetup.from_document(described["family"])
        self.rows: dict[Any, Any] = testing.set_index(["effect", "test", "hypothesis"]).to_dict("index")
        self.replicates = int(testing["replicates"].iloc[0])
        self.names = [hypothesis.name for hypothesis in self.setup.hypotheses]
        sequential = any(len(looks.cuts) > 1 for looks in self.setup.plan.looks)
        self.tests = list(_TESTS)[: 2 + sequential]
        self.with_null = [effect for effect in self.setup.effects if not math.isnan(self.error(effect))]
        self.worst = max(self.with_null, key=self.error)

    def error(self, effect: str, test: str = "adjusted", column: str = "family_wise_error") -> float:
        return float(self.rows[effect, test, self.names[0]][column])

    def rate(self, effect: str, name: str, test: str = "adjusted") -> str:
        row = self.rows[effect, test, name]
        return percent(row["rejection_rate"], 1 + row["null_is_true"])

    def headline(self) -> str:
        powers = series([f"{self.rate('efficacy', name)} for {name}" for name in self.names])
        error = percent(self.error(self.worst, column="family_wise_error_mc_error"), 2)
        return (
            f"The highest simulated family-wise error is {percent(self.error(self.worst), 2)} (Monte Carlo standard "
            f"error {error}), at a one-sided α of {plain(100 * self.setup.plan.alpha)}%. With every effect as "
            f"designed, the power is {powers}."
        )

    def cautions(self) -> list[str]:
        alpha, error = self.setup.plan.alpha, self.error(self.worst)
        if not clearly_above(error, alpha, self.replicates):
            return []
        return [
            f"The family-wise error reaches {percent(error, 2)} ({_title(self.worst)}), more than Monte Carlo error "
            f"explains at a level of {plain(100 * alpha)}%."
        ]

    def overview(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """A header, and a row for each effect."""
        rows = [
            (
                _title(effect),
                *(self.rate(effect, name) for name in self.names),
                percent(self.error(effect), 2) if effect in self.with_null else "none is null",
            )
            for effect in self.setup.effects
        ]
        return ("Truth", *self.names, "Family-wise\nerror"), rows

    def facts(self, design: Mapping[str, Any]) -> list[tuple[str, str]]:
        setup = self.setup
        cuts = (
            f"{cut['name']} at {counted(events, 'event')} of {self.names[h]}"
            for cut, (h, events) in zip(design["cuts"], setup.plan.triggers, strict=True)
        )
        return [
            (
                "Subjects",
                f"{setup.subjects:,} in {setup.arms} arms; randomization: {setup.scheme.replace('_', ' ')}. Each is a "
                "copy of one external subject, with that subject's scores and outcomes for every endpoint.",
            ),
            ("Cuts", f"{'; '.join(cuts)}. A cut whose events never come falls when follow-up has ended."),
            (
                "Decisions",
                "The plan's graph passes α, and an earlier look may reject once α arrives. Every trial runs to its "
                "last cut: futility and blinded monitoring are not applied here.",
            ),
        ]

    def tables(self) -> list[Table]:
        header, align = tuple(_TESTS[test] for test in self.tests), "r" * len(self.tests)
        context = f"{self.replicates:,} trials for each number."
        largest = max(self.error(effect, column="family_wise_error_mc_error") for effect in self.with_null)
        errors = [Row((_title(e), *(percent(self.error(e, test), 2) for test in self.tests))) for e in self.with_null]
        rates = []
        for effect in self.setup.effects:
            rates.append(Row((_title(effect),), "heading"))
            for name in self.names:
                row = self.rows[effect, "adjusted", name]
                ratios = fixed(row["hazard_ratio"]), fixed(row["mean_hazard_ratio"])
                shares = (self.rate(effect, name, test) for test in self.tests)
                rates.append(Row((name, "Yes" if row["null_is_true"] else "No", *ratios, *shares), "detail"))
        return [
            Table(
                "Family-wise error",
                ("Truth", *header),
                errors,
                "l" + align,
                context,
                [
                    "The share of trials that reject any true null hypothesis. The adjusted test's Monte Carlo "
                    f"standard error is at most {percent(largest, 2)}."
                ],
            ),
            Table(
                "Trials that reject each hypothesis",
                ("Hypothesis", "Null is\ntrue", "Intended\nHR", "Mean\nestimate", *header),
                rates,
                "llrr" + align,
                context,
                [
                    "A rate is the power where the null hypothesis is false. The mean estimate is the geometric mean "
                    "of the adjusted hazard ratio at the hypothesis's last look. It can differ from the intended one "
                    "where hypotheses of one endpoint have different populations or strata."
                ],
            ),
        ]


def _title(effect: str) -> str:
    return _EFFECTS.get(effect) or f"An effect for {effect.removeprefix('only ')} only"
