"""What `trace` prints."""

from collections.abc import Iterator
from pathlib import Path

import click

from proglock.audit import history
from proglock.audit.ancestry import Ancestor, ancestry, last_hash
from proglock.audit.trail import whole_trail
from proglock.audit.verification import require_verified
from proglock.cli.terminal import print_table
from proglock.errors import InputError, RefusalError
from proglock.files import file_sha256
from proglock.formatting import moment
from proglock.study.loading import load_plan


def show_ancestry(study: Path, file: Path) -> None:
    """`file` is named from the study folder, or from where the command runs."""
    entries = whole_trail(study)
    names = [file.as_posix()]
    if file.resolve().is_relative_to(study.resolve()):
        names.append(file.resolve().relative_to(study.resolve()).as_posix())
    known = [(name, digest) for name in names if (digest := last_hash(entries, name))]
    if not known:
        raise InputError(f"No step wrote or read {file}. Name one of the files that results/SHA256SUMS lists.")
    path, digest = known[0]
    root = ancestry(entries, path, digest)
    click.echo("\n".join(_lines(root, "")))
    if root.maker and (plan := root.maker.parameters.get("plan_sha256")):
        click.echo(f"\nMade under the plan with SHA-256 {plan}")
    if file_sha256(study / path) != digest:
        raise RefusalError(f"{path} is no longer the file described above. Run `proglock verify STUDY`.")


def _lines(node: Ancestor, indent: str) -> Iterator[str]:
    yield f"{indent}{click.style(node.path, bold=True)}  {click.style(node.sha256, dim=True)}"
    if node.maker is None:
        yield f"{indent}  raw input"
    elif node.repeated:
        yield f"{indent}  by {node.maker.step}, entry {node.maker.seq}: see above"
    else:
        maker, more = node.maker, ", from" if node.parents else ""
        yield f"{indent}  by {maker.step}, entry {maker.seq}, {moment(maker.time)}, {maker.user}{more}"
    for parent in node.parents:
        yield from _lines(parent, f"{indent}  | ")


def show_subject(study: Path, subject: str) -> None:
    from proglock.pipeline.subject import follow_subject

    plan = load_plan(study)
    require_verified(study, "traced", held=False)
    try:
        way = follow_subject(plan, study, subject)
    except InputError as error:
        if history.redaction(whole_trail(study)):
            raise InputError(
                f"Subject {subject} is not in the analysed trial, and the external cohort is redacted."
            ) from error
        raise
    click.echo(f"Subject {subject}, in the {'trial' if way.cohort == 'trial' else 'external cohort'}\n")
    print_table(("Variable", "From", "In the file", "Read as", "Imputed"), way.values, text_columns=5)
    if way.score is None:
        click.echo("\nThis subject helped to train the score, and is in no analysis.")
        return
    click.echo(f"\nScore: {way.score}\n")
    print_table(("Analysis", "Population", "Comparison", "Counts as"), way.analyses, text_columns=4)
