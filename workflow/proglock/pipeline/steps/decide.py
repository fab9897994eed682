"""The step that tests the hypotheses at one cut."""

from dataclasses import asdict, astuple, replace

import pandas as pd

from proglock.analysis.decisions import DECISION_COLUMNS, decide_trial
from proglock.analysis.looks import AnalysedEndpoint, take_looks
from proglock.analysis.results import Results
from proglock.audit import looks
from proglock.audit.trail import read_trail
from proglock.files import read_json, write_csv, write_json
from proglock.frame_files import read_frame, read_scores
from proglock.pipeline.job import Job
from proglock.study.columns import ID, SCORE
from proglock.study.deliveries import planned_name
from proglock.study.layout import Layout
from proglock.study.testing import RecordedLook


def decide(job: Job) -> None:
    """A look that is new goes into the trail before any decision is written."""
    plan, layout = job.plan, job.layout
    data = {
        planned_name(plan, cut): {
            at.endpoint: _analysed(job, at) for at in plan.endpoint_layouts(replace(layout, cut=cut))
        }
        for cut in (*job.params["earlier_cuts"], layout.cut)
    }
    cut, (cuts, recorded) = planned_name(plan, layout.cut), _looks_so_far(job)
    if cut not in cuts:
        new = take_looks(plan, cut, recorded, data)
        if not layout.blind:
            job.record(looks.look_entry(plan, cut, new))
        cuts, recorded = [*cuts, cut], [*recorded, *new]
    cuts = cuts[: cuts.index(cut) + 1]
    recorded = [look for look in recorded if look.cut in cuts]
    decisions = decide_trial(plan, cuts, recorded, data)
    write_json(job.folder / layout.looks, asdict(decisions) | {"recorded": list(map(asdict, recorded))})
    rows = (replace(row, cut=row.cut or layout.cut) for row in decisions.rows)
    write_csv(job.folder / layout.decisions, DECISION_COLUMNS, map(astuple, rows))


def _looks_so_far(job: Job) -> tuple[list[str | None], list[RecordedLook]]:
    """From the trail. A dry run records none there, and a package's rerun has none: they give a looks.json instead."""
    if job.has("recorded"):
        stored = read_json(job.input("recorded"))
        return stored["cuts"], [RecordedLook(**look) for look in stored["recorded"]]
    entries = [] if job.layout.blind else read_trail(job.folder).entries
    return looks.cuts_looked_at(entries), looks.recorded_looks(entries)


def _analysed(job: Job, at: Layout) -> AnalysedEndpoint:
    outcomes, completed, observed = (read_frame(job.folder / path) for path in (at.outcomes, at.imputed, at.baseline))
    subjects = pd.concat([outcomes, completed[list(job.plan.covariates)]], axis=1)
    subjects[SCORE] = read_scores(job.folder / at.scores, outcomes[ID])
    return AnalysedEndpoint(subjects, observed, Results.from_json(read_json(job.folder / at.analysis)))
