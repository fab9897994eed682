"""One subject's way through a study, from the stored files."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from proglock.analysis.results import Results
from proglock.data.loading import raw_values
from proglock.errors import InputError
from proglock.files import read_csv, read_json
from proglock.frame_files import read_frame
from proglock.inference.survival import just_after
from proglock.study import paths
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.study.layout import LATEST
from proglock.study.plan import Plan
from proglock.study.sources import Source

_NAMES = {ARM: "arm", TIME: "time", EVENT: "event"}


@dataclass(frozen=True)
class Way:
    cohort: str
    values: list[tuple[str, str, str, str, str]]  # Variable, origin, as in the file, as read, as imputed.
    score: str | None
    analyses: list[tuple[str, str, str, str]]  # Analysis, population, comparison, what the subject counts as.


def follow_subject(plan: Plan, folder: Path, subject: str) -> Way:
    analysed = (folder / LATEST.analysis).is_file()
    if analysed:
        outcomes, baseline = (read_frame(folder / path) for path in (LATEST.outcomes, LATEST.baseline))
        trial = outcomes.merge(baseline, on=ID)
        if len(found := trial[trial[ID] == subject]):
            return _in_trial(plan, folder, found.iloc[0])
    if (folder / LATEST.external).is_file() and (folder / paths.EXTERNAL_IMPUTED_CELLS).is_file():
        external = read_frame(folder / LATEST.external)
        if len(found := external[external[ID] == subject]):
            cells = read_json(folder / paths.EXTERNAL_IMPUTED_CELLS)
            imputed = {name: f"{value} (missForest)" for cell_of, name, value in cells if cell_of == subject}
            return Way(
                "external",
                _values(plan, folder, plan.external, LATEST.external_record, found.iloc[0], imputed),
                None,
                [],
            )
    where = "neither in the analysed trial nor in the external cohort" if analysed else "not in the external cohort"
    raise InputError(
        f"Subject {subject} is {where}. Check the identifier, with any `id_prefix`. "
        + ("The report's subject flow counts the rows that were left out." if analysed else "No trial is analysed yet.")
    )


def _in_trial(plan: Plan, folder: Path, row: pd.Series) -> Way:
    cells = [c for c in read_csv(folder / LATEST.imputed_cells) if (c["cohort"], c["id"]) == ("trial", row[ID])]
    imputed = {cell["variable"]: f"{cell['value']} ({cell['method']})" for cell in cells}
    (score,) = (line[SCORE] for line in read_csv(folder / LATEST.scores) if line["id"] == row[ID])
    planned = {analysis.name: analysis for analysis in plan.analyses}
    analyses = [
        (r.analysis, r.population, f"{r.treatment} against {r.control}", _counts_as(planned[r.analysis], row))
        for r in Results.from_json(read_json(folder / LATEST.analysis))
        if r.method == "adjusted"
        and row[ARM] in (r.treatment, r.control)
        and (r.subgroup is None or row[r.subgroup] == r.level)
    ]
    return Way("trial", _values(plan, folder, (plan.trial,), LATEST.trial_record, row, imputed), score, analyses)


def _counts_as(analysis: Analysis, row: pd.Series) -> str:
    if analysis.horizon is not None and row[TIME] > just_after(analysis.horizon):
        return f"censored at the horizon, {_text(analysis.horizon)}"
    return f"{'event' if row[EVENT] else 'censored'} at {_text(row[TIME])}"


def _values(
    plan: Plan, folder: Path, sources: tuple[Source, ...], record: str, row: pd.Series, imputed: dict[str, str]
) -> list[tuple[str, str, str, str, str]]:
    raw = next(filter(None, (raw_values(source, folder, row[ID], plan) for source in sources)))
    origins = read_json(folder / record)["origins"]
    read = {str(name): _text(value) for name, value in row.drop(ID).items()} | {EVENT: "yes" if row[EVENT] else "no"}
    return [
        (_NAMES.get(name, name), origins.get(name, ""), raw.get(name, ""), value, imputed.get(name, ""))
        for name, value in read.items()
    ]


def _text(value: object) -> str:
    if isinstance(value, float):
        return "missing" if pd.isna(value) else f"{value:.15g}"
    return str(value)
