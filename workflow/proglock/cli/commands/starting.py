"""`init` and `check`."""

from pathlib import Path

import click

from proglock import assets
from proglock.cli.options import study_argument

_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)
_READ_BEFORE_FREEZE = (
    "This check read the trial's arms and outcomes before any freeze, and the trail does not record that. "
    "If the trial is unblinded, run `proglock freeze` before you work with its data."
)


@click.command()
@study_argument
@click.option(
    "--example", type=click.Choice(sorted(p.name for p in assets.EXAMPLES.iterdir())), help="Copy an example."
)
@click.option("--external", type=_FILE, help="The historical data.")
@click.option("--trial", type=_FILE, help="The trial's data, such as ADTTE, if they exist yet.")
@click.option("--subjects", type=_FILE, help="The trial's ADSL or the like; without --trial, the historical one.")
def init(study: Path, example: str | None, external: Path | None, trial: Path | None, subjects: Path | None) -> None:
    """Start a study from an example, or draft one from your files."""
    from proglock.steps import starting

    if example and not (external or trial or subjects):
        starting.copy_example(example, study)
        click.echo(f"Copied the example {example} to {study}. Next: proglock run {study}")
    elif external and not example:
        starting.draft_from_files(study, external, trial, subjects)
        click.echo(f"Drafted {study / 'study.yaml'} and copied your files to {study / 'data'}.")
        click.echo(f"Read the draft, replace each FILL_IN, then run: proglock check {study}")
    else:
        raise click.UsageError("Give either --example NAME, or --external FILE [--trial FILE] [--subjects FILE].")


@click.command()
@study_argument
def check(study: Path) -> None:
    """Validate the study file and the data; change nothing."""
    from proglock.study.loading import load_plan

    plan = load_plan(study)

    from proglock.audit import guard
    from proglock.audit.trail import read_trail
    from proglock.cli.terminal import warn
    from proglock.steps.validation import check_data
    from proglock.study.design import design_problems
    from proglock.study.plan import ARM
    from proglock.trial.cautions import plan_cautions

    with_trial = any((study / path).exists() for path in plan.trial.files)
    external, trial = check_data(plan, study, with_trial)
    entries = read_trail(study).entries
    frozen = guard.standing_lock(study, entries) is not None
    if external and not frozen:
        from proglock.steps.freezing import require_trainable

        require_trainable(plan, external.frame)
    click.echo("study.yaml is valid.")
    for name, cohort in (("External data", external), ("Trial data", trial)):
        if cohort:
            click.echo(f"{name} are valid:")
            for step in cohort.record.flow:
                click.echo(f"  {step['count']:>9,}  {step['text']}")
            for reading in cohort.record.readings:
                click.echo(f"  Note: {reading}")
            warn(cohort.record.warnings)
    if not with_trial:
        warn([f"{plan.trial.file} does not exist, so no trial data were checked. `freeze` needs none; `run` does."])
    elif not frozen:
        warn([_READ_BEFORE_FREEZE])
    if design := plan.section("design"):
        warn(design_problems(design))
    warn(plan_cautions(plan, {str(arm): n for arm, n in trial.frame[ARM].value_counts().items()} if trial else None))
    if lock := guard.require_unchanged(study, plan, entries):
        click.echo(f"The plan, the model and the external data are as frozen: {lock['freeze_sha256']}")
