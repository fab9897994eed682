"""`check`."""

from pathlib import Path

import click

from proglock.cli.options import study_argument

_READ_BEFORE_FREEZE = (
    "This check read the trial's arms and outcomes before any freeze, and the trail does not record that. "
    "If the trial is unblinded, run `proglock freeze` before you work with its data; if not, use --blind."
)


@click.command()
@study_argument
@click.option("--blind", is_flag=True, help="Do not read the arm column, which may be absent.")
def check(study: Path, blind: bool) -> None:
    """Validate the study file and the data; change nothing."""
    from proglock.study.loading import load_plan

    plan = load_plan(study)

    from proglock.analysis.cautions import plan_cautions
    from proglock.analysis.testing_cautions import testing_cautions
    from proglock.audit import guard, history
    from proglock.audit.trail import read_trail
    from proglock.cli.terminal import warn
    from proglock.pipeline.cohorts import ValidatedCohorts, require_separate_files
    from proglock.study.columns import ARM
    from proglock.study.design_section import design_of, design_problems
    from proglock.study.layout import Layout

    with_trial = any((study / path).exists() for cut in plan.cuts for path in cut.files)
    entries = read_trail(study).entries
    cohorts = ValidatedCohorts(study, redacted=history.redaction(entries) is not None)
    require_separate_files(study, plan)
    checked = cohorts.check_all(plan, with_trial, blind)
    external, trial = checked[plan.at(Layout(cut=list(checked)[-1].cut)).layout]
    frozen = guard.current_lock(study, entries) is not None
    if external and not frozen:
        from proglock.pipeline.steps.freeze import require_trainable

        for each in plan.trained:
            require_trainable(each, cohorts.external(each).frame)
            if each.validation:
                cohorts.validation(each)
    click.echo("study.yaml is valid.")
    named = {}
    for layout, (historical, delivered) in checked.items():
        endpoint = f" of {layout.endpoint}" if layout.endpoint else ""
        named[f"External data{endpoint}"] = historical if plan.at(layout).endpoint.in_external else None
        named[f"Trial data{endpoint}{f' at the cut {layout.cut}' if layout.cut else ''}"] = delivered
    for name, cohort in sorted(named.items(), key=lambda item: item[0].split()[0]):
        if cohort:
            click.echo(f"{name} are valid:")
            for step in cohort.record.flow:
                click.echo(f"  {step['count']:>9,}  {step['text']}")
            for reading in cohort.record.readings:
                click.echo(f"  Note: {reading}")
    records = [cohort.record for cohort in named.values() if cohort]
    warn(dict.fromkeys(text for record in records for text in (*record.alerts, *record.warnings)))
    warn([*cohorts.alerts, *testing_cautions(plan)])
    if not with_trial:
        warn([f"{plan.trial.file} does not exist, so no trial data were checked. `freeze` needs none; `run` does."])
    elif blind:
        click.echo("The arms were not read, so their column and its codes were not checked.")
    elif not frozen:
        warn([_READ_BEFORE_FREEZE])
    if design := design_of(plan):
        warn(design_problems(design, plan))
    sizes = {str(arm): n for arm, n in trial.frame[ARM].value_counts().items()} if trial and not blind else None
    warn(plan_cautions(plan, sizes))
    if cohorts.redacted:
        warn(["The study is redacted, so the external data were not read, and the trial was not compared with them."])
    if lock := guard.require_unchanged(study, plan, entries):
        what = "The plan and the model" if cohorts.redacted else "The plan, the model and the external data"
        click.echo(f"{what} are as frozen: {lock.freeze_sha256}")
