"""Arguments that several commands share."""

import os
from pathlib import Path

import click


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


existing_file = click.Path(path_type=Path, exists=True, dir_okay=False)
study_argument = click.argument("study", type=click.Path(path_type=Path, file_okay=False))
cores_option = click.option(
    "--cores",
    type=click.IntRange(min=1),
    default=available_cores,
    help="Processor cores to use; all by default. Results do not depend on it.",
)


def printable_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def one_line(text: str, option: str) -> str:
    """Free text for the record: not empty, and without control characters."""
    if not (line := printable_line(text)):
        raise click.BadParameter("it must not be empty.", param_hint=option)
    return line
