"""`sign`."""

import os
import sys
from pathlib import Path

import click

from proglock.cli.options import existing_file, one_line, study_argument
from proglock.errors import InputError

PASSPHRASE_VARIABLE = "PROGLOCK_PASSPHRASE"


@click.command(epilog=f"A key's passphrase is read from {PASSPHRASE_VARIABLE}, or else asked for.")
@study_argument
@click.option("--key", required=True, type=existing_file, help="A private key in PEM form, or a PKCS#12 file.")
@click.option("--cert", type=existing_file, help="The key's certificate and its chain, unless the key file holds them.")
@click.option("--meaning", required=True, help='What the signature stands for, such as "Approved for unblinding".')
@click.option("--timestamp", metavar="URL", help="An RFC 3161 authority to vouch for the time. It is sent only a hash.")
@click.option("--pdf", is_flag=True, help="Also write a signed copy of the report or, before the run, the certificate.")
def sign(study: Path, key: Path, cert: Path | None, meaning: str, timestamp: str | None, pdf: bool) -> None:
    """Sign the manifest, the lock and the trail's head."""
    from proglock.audit import history
    from proglock.audit.command import hold_study
    from proglock.audit.credentials import load_credentials
    from proglock.audit.signing import sign_study
    from proglock.study import paths

    def ask_passphrase() -> str:
        if PASSPHRASE_VARIABLE in os.environ:
            return os.environ[PASSPHRASE_VARIABLE]
        if not sys.stdin.isatty():
            raise InputError(f"{key} needs a passphrase. Set {PASSPHRASE_VARIABLE}, or run this in a terminal.")
        return str(click.prompt(f"Passphrase of {key}", hide_input=True, err=True))

    if timestamp is not None and not timestamp.startswith(("http://", "https://")):
        raise click.BadParameter("it must begin with http:// or https://.", param_hint="--timestamp")
    meaning, credentials = one_line(meaning, "--meaning"), load_credentials(key, cert, ask_passphrase)
    with hold_study(study.absolute(), "sign") as trail:
        entry = sign_study(trail, credentials, meaning, timestamp, pdf)
    click.echo(entry.message)
    for path in sorted(entry.outputs):
        click.echo(f"  {study / path}")
    if any(history.is_under(path, paths.SUBMISSION) for path in history.makers(trail.entries)):
        click.echo("Run `proglock package STUDY` again to add the signature to the package.")
