"""`design`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from proglock.cli.options import cores_option, study_argument

if TYPE_CHECKING:
    from proglock.study.plan import Plan

TITLES = {
    "cross_validate_repeat": "Cross-validate, one repeat",
    "cross_validate": "Join the score's repeats",
    "cross_validate_others": "Join the other learners' repeats",
    "size_trial": "Solve for events and follow-up",
    "compare_learners": "Compare the learners",
    "write_design_report": "Write the design report",
    "print_design_report": "Print the design report as PDF",
}


@click.command()
@study_argument
@click.option(
    "--profile",
    metavar="NAME",
    help="Send the cross-validation's repeats to a cluster: `slurm`, or the folder of a Snakemake profile of your own.",
)
@cores_option
def design(study: Path, profile: str | None, cores: int) -> None:
    """Plan events, power and duration; does not freeze."""
    from proglock.pipeline import workers
    from proglock.study.paths import DESIGN

    if cores > 1 and not profile and not (study / DESIGN).exists():
        workers.start_early(cores, "proglock.planning.cross_validation:load_libraries")

    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import find_profile, launch
    from proglock.study.design_section import require_design

    cluster = find_profile(profile) if profile else None
    with open_session(study, "design", titles=TITLES) as session:
        require_design(session.plan)
        launch(session, "design", cores, profile=cluster)
    _show(study, session.plan)


def _show(study: Path, plan: "Plan") -> None:
    from proglock.cli.terminal import print_table, show_document, warn
    from proglock.files import read_json
    from proglock.outputs.design import design_wording
    from proglock.outputs.design.design_tables import DesignTables
    from proglock.study.design_section import LEARNERS, REPORT_HTML, REPORT_PDF, SUMMARY
    from proglock.study.layout import Layout

    summary, learners = read_json(study / SUMMARY), read_json(study / LEARNERS)
    plan = plan.at(layout := Layout(summary["endpoint"]))
    click.echo(f"\n{design_wording.headline(summary)}.")
    for text in (*design_wording.answer(plan, summary), *design_wording.score_adds(summary)):
        click.echo(click.wrap_text(text, 100))
    tables = DesignTables(plan, summary)
    shown = [*tables.overview(), tables.sizes(), *([tables.looks()] if len(summary["looks"]) > 1 else [])]
    for table in (*shown, *([tables.learners(learners)] if len(learners) > 1 else [])):
        click.echo(f"\n{table.title}")
        print_table(table.header, (row.cells for row in table.rows))
    if len(learners) > 1:
        click.echo("Picking the best of these makes its ρ optimistic.")
    click.echo(f"\n{click.wrap_text(design_wording.how_to_paste(plan, summary), 100)}\n\n{summary['testing']}\n")
    click.echo("If that changes study.yaml, run `design` again, so that its report is of the plan that you freeze.\n")
    warn([*read_json(study / layout.external_record)["warnings"], *design_wording.warnings(summary)])
    show_document("Design report", study / REPORT_PDF, study / REPORT_HTML)
