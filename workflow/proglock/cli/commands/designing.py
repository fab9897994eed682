"""`design`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument

TITLES = {
    "cross_validate": "Cross-validate the score",
    "cross_validate_others": "Cross-validate the other learners",
    "size_trial": "Solve for events and follow-up",
    "compare_learners": "Compare the learners",
    "write_design_report": "Write the design report",
    "print_design_report": "Print the design report as PDF",
}


@click.command()
@study_argument
@cores_option
def design(study: Path, cores: int) -> None:
    """Plan events, power and duration; does not freeze."""
    from proglock.cli.terminal import open_session
    from proglock.runner.launch import launch
    from proglock.study.design import require_design

    with open_session(study, "design", titles=TITLES) as session:
        require_design(session.plan)
        launch(session, "design", cores)
