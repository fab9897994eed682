"""Each variable's source and derivation, and each result's data and method. Every document takes them from here."""

from dataclasses import dataclass, replace
from typing import Literal

from proglock.documents import numbers, wording
from proglock.documents.findings import Findings
from proglock.documents.table import Row, Table
from proglock.study.plan import ARM, EVENT, ID, SCORE, TIME, Analysis, Column, Covariate
from proglock.trial.completion import fill_methods
from proglock.trial.results import Result

_METHOD = "Log-rank test and unconditional hazard ratio, Breslow ties."
_COPIED = "As collected"
_BY_FILE = " Or, by file: "
_ROLES = {ID: "Subject identifier", ARM: "Planned arm", TIME: "Follow-up time", EVENT: "Event"}


@dataclass(frozen=True)
class Variable:
    name: str  # As in the validated cohort.
    label: str
    type: Literal["text", "number", "category", "flag"]
    levels: tuple[str, ...] | None
    origins: dict[str, str]  # By cohort, the file and column.
    derivations: dict[str, str]  # By cohort, how the value comes from that column.
    imputation: str | None = None  # How gaps in the trial are filled.

    def is_copied(self, cohort: str) -> bool:
        """Whether the values are those of the source's column, unconverted."""
        return all(part.startswith(_COPIED) for part in self.derivations[cohort].split(_BY_FILE))


@dataclass(frozen=True)
class ResultDefinition:
    analysis: Analysis
    unadjusted: Result
    adjusted: Result
    selection: str
    method: str
    unadjusted_method: str


def variables(findings: Findings) -> list[Variable]:
    plan = findings.plan
    sources = {"trial": (plan.trial,), "external": plan.external}
    methods = fill_methods(plan)

    def origins(name: str) -> dict[str, str]:
        return {cohort: r["origins"][name] for cohort, r in findings.records.items() if name in r["origins"]}

    def derivations(name: str) -> dict[str, str]:
        texts: dict[str, list[str]] = {cohort: [] for cohort in origins(name)}
        for cohort, found in texts.items():
            for source in sources[cohort]:
                if name == ID:
                    found.append(f"With {source.id_prefix} put before it." if source.id_prefix else f"{_COPIED}.")
                elif name == ARM:
                    found.append(f"{_COPIED}; {plan.control} is the reference.")
                elif name == TIME:
                    found.append(_conversion(Column(source.time, source.time_factor), None))
                elif name == EVENT:
                    found.append(f"{wording.event_coding(source)}.")
                else:
                    found.append(_conversion(source.columns[name], plan.covariates[name]))
        return {cohort: _BY_FILE.join(dict.fromkeys(found)) for cohort, found in texts.items()}

    arms = tuple(arm["arm"] for arm in findings.description["arms"])
    described = [
        Variable(ID, _ROLES[ID], "text", None, origins(ID), derivations(ID)),
        Variable(ARM, _ROLES[ARM], "category", arms, origins(ARM), derivations(ARM)),
        Variable(TIME, f"{_ROLES[TIME]} ({plan.unit})", "number", None, origins(TIME), derivations(TIME)),
        Variable(EVENT, _ROLES[EVENT], "flag", None, origins(EVENT), derivations(EVENT)),
    ]
    for name, covariate in plan.covariates.items():
        kind: Literal["category", "number"] = "category" if covariate.levels else "number"
        described.append(
            Variable(
                name, findings.label(name), kind, covariate.levels, origins(name), derivations(name), methods.get(name)
            )
        )
    derivation = f"{wording.score(plan)} Frozen in model.json, SHA-256 {findings.lock['model_sha256']}."
    return [*described, Variable(SCORE, findings.label(SCORE), "number", None, origins(SCORE), {"trial": derivation})]


def imputed_by(variable: Variable, cohort: str) -> str:
    method = variable.imputation if cohort == "trial" else "missForest within the external cohort"
    return f"{method}, which sees neither arms nor outcomes"


def result_definitions(findings: Findings) -> list[ResultDefinition]:
    plan = findings.plan
    definitions = []
    for analysis in plan.analyses:
        for treatment, populations in findings.comparisons(analysis).items():
            for unadjusted, adjusted in populations:
                subgroup = (
                    f", and {unadjusted.subgroup} as collected is {unadjusted.level}" if unadjusted.subgroup else ""
                )
                selection = f"The arm is {treatment} or {plan.control}{subgroup}."
                method = f"{_METHOD} {wording.analysis_in_words(plan, analysis)}"
                plain = f"{_METHOD} {wording.analysis_in_words(plan, replace(analysis, adjust=()))}"
                definitions.append(ResultDefinition(analysis, unadjusted, adjusted, selection, method, plain))
    return definitions


def variable_table(findings: Findings) -> Table:
    rows = []
    for variable in variables(findings):
        name = variable.label if variable.name in _ROLES else f"{variable.name}\n{variable.label}"
        kind = f"{variable.type}: {', '.join(variable.levels)}" if variable.levels else variable.type
        texts = variable.derivations
        same = len(set(texts.values())) == 1
        lines = [texts["trial"]] if same else [f"{cohort.capitalize()}: {text}" for cohort, text in texts.items()]
        lines += [f"Gaps in the trial: {variable.imputation}."] if variable.imputation else []
        rows.append(Row((name, kind, "\n".join(variable.origins.values()) or "Derived", "\n".join(lines))))
    return Table(
        "Variables",
        ("Variable", "Type", "Source", "Derivation"),
        rows,
        "llll",
        findings.context,
        widths=(22, 17, 26, 35),
    )


def result_table(findings: Findings) -> Table:
    rows: list[Row] = []
    for definition in result_definitions(findings):
        heading = Row((f"Analysis “{definition.analysis.name}”",), "heading")
        if heading not in rows:
            rows += [heading, Row(("Method", definition.method, ""), "detail")]
        result = definition.adjusted
        rows.append(Row((result.population, definition.selection, f"{result.n:,}"), "detail"))
    note = (
        "Each population gives an unadjusted and an adjusted row of results/tables/hr.csv. Data: "
        "results/data/trial-outcomes.parquet (arm, time, event), trial-imputed.parquet (covariates and strata), "
        "trial-baseline.parquet (subgroups) and results/scores.csv. Program: proglock, rule analyse."
    )
    return Table("Results", ("Result", "Method and selection", "n"), rows, "llr", findings.context, [note])


def _conversion(column: Column, covariate: Covariate | None) -> str:
    if column.recode:
        return f"Recoded: {', '.join(f'{value} to {level}' for value, level in sorted(column.recode.items()))}."
    text = f"Multiplied by {numbers.plain(column.factor, 12)}" if column.factor != 1 else _COPIED
    bounds = (("at least", covariate.min), ("at most", covariate.max)) if covariate else ()
    limits = [f"{word} {numbers.plain(bound, 12)}" for word, bound in bounds if bound is not None]
    return f"{text}; must be {' and '.join(limits)}." if limits else f"{text}."
