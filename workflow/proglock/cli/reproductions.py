"""What `reproduce` prints."""

from collections import Counter

import click

from proglock.pipeline.reproduction import Reproduction, Verdict
from proglock.tolerance import TOLERANCE


def show_reproduction(outcome: Reproduction) -> None:
    def show(verdict: Verdict) -> None:
        failed = verdict.status == "differs"
        status = click.style(
            f"{verdict.status.upper() if failed else verdict.status:<13}", fg="red" if failed else None
        )
        click.echo(f"  {status} {verdict.path}{f': {verdict.detail}' if verdict.detail else ''}")

    if outcome.software:
        click.echo("\nThe software differs from that which made the study:")
        click.echo("\n".join(f"  {line}" for line in outcome.software))
        click.echo(f"Where it does, numbers must agree to {TOLERANCE:g} (relative, above 1), and bytes need not.")
    click.echo("\nFrom the data, the study file and the frozen model:")
    for verdict in outcome.files:
        show(verdict)
    if outcome.retraining:
        click.echo("\nTraining again from the external data:")
        show(outcome.retraining)
        if outcome.retraining.status == "reported":
            click.echo("Other software need not train the same model. The results rest on the frozen one.")
    counts = Counter(verdict.status for verdict in outcome.files)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    failures = ", ".join(verdict.path for verdict in outcome.failures)
    click.echo(f"\nNot reproduced: {failures}." if failures else f"\nReproduced. Files: {tally}.")
