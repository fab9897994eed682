"""Check signatures: each by itself, then against the study that it stands in."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any

from proglock.audit import cms, history
from proglock.audit.checks import Check, Problem
from proglock.audit.credentials import load_certificates
from proglock.audit.entry import Entry
from proglock.audit.formats import parse_record
from proglock.errors import RefusalError
from proglock.files import file_sha256, files_under
from proglock.formatting import moment
from proglock.study import paths
from proglock.study.layout import LATEST

STATEMENT, SIGNATURE, TIMESTAMP, SIGNED_PDF = "statement.json", "signature.p7s", "timestamp.tsr", "signed.pdf"
UNCHECKED = "The signer's identity was not checked: anyone can make a certificate with any name. Use --trust CERT."


@dataclass(frozen=True)
class Signed:
    """A statement whose signature holds."""

    statement: dict[str, Any]
    signer: cms.Party
    timestamp: tuple[cms.Party, datetime] | None

    def describe(self) -> str:
        what = "the freeze and the results" if LATEST.hr_table in self.statement["files"] else "the freeze"
        text = (
            f"{self.signer.name}{' (trusted)' if self.signer.trusted else ''} signed {what} "
            f"on {moment(self.statement['time'])}: {self.statement['meaning']}"
        )
        if self.timestamp is None:
            return text
        authority, time = self.timestamp
        trust = "trusted" if authority.trusted else "whose identity was not checked"
        return f"{text}\n  Timestamp {time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC by {authority.name}, {trust}."


def read_signature(statement: Path, signature: Path, timestamp: Path | None, trusted: Sequence[Path]) -> Signed:
    """Raises a RefusalError that begins with the name of the file at fault. With `trusted`, the signer must be."""
    for path in (statement, signature):
        if not path.is_file():
            raise RefusalError(f"{path.name} is missing")
    roots = [certificate for path in trusted for certificate in load_certificates(path)]
    content, signed_data = statement.read_bytes(), signature.read_bytes()
    said = parse_record(content, "signature", statement.name)
    stamp, at_fault = None, statement
    try:
        time = datetime.fromisoformat(said["time"])
        if timestamp is not None and timestamp.is_file():
            at_fault = timestamp
            stamp = cms.check_timestamp(signed_data, timestamp.read_bytes(), roots)
        at_fault = signature
        signer = cms.check_signature(content, signed_data, roots, stamp[1] if stamp and stamp[0].trusted else time)
    except (RefusalError, ValueError) as error:
        raise RefusalError(f"{at_fault.name} {error}") from None
    if signer.name != said["signer"]:
        raise RefusalError(f"{statement.name} names {said['signer']}, but was signed by {signer.name}")
    if trusted and not signer.trusted:
        raise RefusalError(
            f"{signature.name} is by a certificate in the name of {signer.name} that was not given with --trust, "
            "was not issued by one that was, or was not valid at the time"
        )
    return Signed(said, signer, stamp)


def check_signatures(check: Check, folder: Path, entries: list[Entry], trusted: Sequence[Path]) -> None:
    """Signatures are found on disk as well as in the trail, so a rebuilt trail cannot hide one."""
    recorded = (path for entry in history.successes(entries, "sign") for path in entry.outputs)
    places = sorted({str(PurePosixPath(path).parent) for path in (*files_under(folder, paths.SIGNATURES), *recorded)})
    if not places:
        check.fail(f"{paths.SIGNATURES}/", "holds no signature, and --trust asks for one")
        return
    latest: dict[str, str] = {}
    for place in places:
        try:
            home = folder / place
            signed = read_signature(home / STATEMENT, home / SIGNATURE, home / TIMESTAMP, trusted)
        except RefusalError as error:
            check.problems.append(Problem(place, f"{place}/{error}"))
            continue
        if _fits_study(check, folder, place, signed.statement, entries):
            check.notes.append(signed.describe())
            latest |= signed.statement["files"]
    if check.problems:
        return
    if replaced := _replaced(folder, latest):
        fault = "was replaced after it was signed, and nobody has signed the new one"
        for path in replaced:
            if trusted:
                check.fail(path, fault)
            else:
                check.notes.append(f"{path} {fault}")
    elif (folder / LATEST.hr_table).is_file() and LATEST.hr_table not in latest:
        check.notes.append("No signature covers the results.")
    if not trusted:
        check.notes.append(UNCHECKED)


def _fits_study(check: Check, folder: Path, place: str, statement: dict[str, Any], entries: list[Entry]) -> bool:
    """The signed head must be in the trail. From there on, the trail's own checks account for every change."""
    before = len(check.problems)
    seq = statement["trail"]["seq"]
    if not any(entry.seq == seq and entry.hash == statement["trail"]["hash"] for entry in entries):
        check.fail(paths.TRAIL, f"is not the trail that {place} signed: it was rewritten up to entry {seq}")
        check.compare(folder, statement["files"], f"{place}/{STATEMENT}")
    if statement["signed_pdf"]:
        check.compare(folder, {f"{place}/{SIGNED_PDF}": statement["signed_pdf"]}, f"{place}/{STATEMENT}")
    return len(check.problems) == before


def _replaced(folder: Path, signed: dict[str, str]) -> list[str]:
    """The manifest grows with every command, and newer software may rewrite the files between steps."""
    lasting = (path for path in signed if path != paths.MANIFEST and not history.is_under(path, paths.BETWEEN_STEPS))
    return sorted(path for path in lasting if file_sha256(folder / path) not in (None, signed[path]))
