"""`sign`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from proglock.cli.options import existing_file, one_line, study_argument
from proglock.errors import InputError

if TYPE_CHECKING:
    from proglock.audit.entry import Entry

Value = TypeVar("Value")

PASSPHRASE_VARIABLE = "PROGLOCK_PASSPHRASE"


@click.command(epilog=f"A key's passphrase is read from {PASSPHRASE_VARIABLE}, or else asked for.")
@study_argument
@click.option("--key", type=existing_file, help="A private key in PEM form, or a PKCS#12 file.")
@click.option("--cert", type=existing_file, help="The key's certificate and its chain, unless the key file holds them.")
@click.option("--meaning", help='What the signature stands for, such as "Approved for unblinding".')
@click.option("--timestamp", metavar="URL", help="An RFC 3161 authority to vouch for the time. It is sent only hashes.")
@click.option("--pdf", is_flag=True, help="Also write a signed copy of the report or, before the run, the certificate.")
@click.option(
    "--withdraw", type=int, metavar="NUMBER", help="Withdraw the signature that `verify` shows by this number."
)
@click.option("--reason", help="Why the signature is withdrawn.")
def sign(
    study: Path,
    key: Path | None,
    cert: Path | None,
    meaning: str | None,
    timestamp: str | None,
    pdf: bool,
    withdraw: int | None,
    reason: str | None,
) -> None:
    """Sign the manifest, the lock and the trail's head.

    Signing needs --key and --meaning. To withdraw a signature, give only --withdraw and --reason.
    """
    if withdraw is not None:
        if key or cert or meaning or timestamp or pdf:
            raise click.UsageError("--withdraw takes only --reason. Withdraw first, then sign with a second command.")
        entries = _withdraw(study, withdraw, one_line(_required(reason, "--reason"), "--reason"))
    elif reason is not None:
        raise click.UsageError("--reason goes with --withdraw. To say what a signature stands for, use --meaning.")
    else:
        key, meaning = _required(key, "--key"), one_line(_required(meaning, "--meaning"), "--meaning")
        entries = _sign(study, key, cert, meaning, timestamp, pdf)

    from proglock.audit import history
    from proglock.study import paths

    if any(history.is_under(path, paths.SUBMISSION) for path in history.makers(entries)):
        click.echo(
            f"Run `proglock package STUDY` again to add the {'withdrawal' if reason else 'signature'} to the package."
        )


def _required(value: Value | None, option: str) -> Value:
    if value is None:
        raise click.UsageError(f"Missing option '{option}'.")
    return value


def _sign(study: Path, key: Path, cert: Path | None, meaning: str, timestamp: str | None, pdf: bool) -> "list[Entry]":
    from proglock.audit.command import hold_study
    from proglock.audit.credentials import load_credentials
    from proglock.audit.signatures import STATEMENT
    from proglock.audit.signed_files import coverage
    from proglock.audit.signing import sign_study
    from proglock.files import read_json
    from proglock.study import paths

    def ask_passphrase() -> str:
        if PASSPHRASE_VARIABLE in os.environ:
            return os.environ[PASSPHRASE_VARIABLE]
        if not sys.stdin.isatty():
            raise InputError(f"{key} needs a passphrase. Set {PASSPHRASE_VARIABLE}, or run this in a terminal.")
        return str(click.prompt(f"Passphrase of {key}", hide_input=True, err=True))

    if timestamp is not None and not timestamp.startswith(("http://", "https://")):
        raise click.BadParameter("it must begin with http:// or https://.", param_hint="--timestamp")
    credentials = load_credentials(key, cert, ask_passphrase)
    with hold_study(study.absolute(), "sign") as trail:
        entry = sign_study(trail, credentials, meaning, timestamp, pdf)
    covered = coverage(read_json(study / paths.signature_folder(entry.seq) / STATEMENT), trail.entries)
    click.echo(f"{entry.message}\nSignature {entry.seq} covers {covered.summary}.")
    for line in (*covered.details, *(study / path for path in sorted(entry.outputs))):
        click.echo(f"  {line}")
    return trail.entries


def _withdraw(study: Path, number: int, reason: str) -> "list[Entry]":
    from proglock.audit.command import hold_study
    from proglock.audit.signing import withdraw_signature

    with hold_study(study.absolute(), "sign") as trail:
        entry = withdraw_signature(trail, number, reason)
    click.echo(entry.message)
    return trail.entries
