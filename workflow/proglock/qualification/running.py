"""Run the installed command in a process of its own, as a user does."""

import subprocess
import sys
from pathlib import Path

from proglock.qualification.evidence import Observation

SECONDS = 1800
OUTPUT_SHOWN = 600


def command(case: str, *arguments: str | Path, status: int = 0, names: str | None = None) -> Observation:
    """The command must end with `status` and, if `names` is given, print it."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", "proglock", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        timeout=SECONDS,
        check=False,
    )
    expected = f"exit {status}" + (f', says "{names}"' if names else "")
    # A crash also exits with 1, and is no refusal.
    fits = done.returncode == status and (names or "") in done.stdout and "Traceback" not in done.stdout
    found = expected if fits else f"exit {done.returncode}: {' '.join(done.stdout.split())[-OUTPUT_SHOWN:]}"
    return Observation(case, f"proglock {arguments[0]}", expected, found)
