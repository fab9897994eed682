"""Frozen means refused, not rebuilt."""

from pathlib import Path

from proglock.audit import archive, history
from proglock.audit.checks import LINE_ENDS, mismatch
from proglock.audit.entry import Entry
from proglock.audit.lock import Change, Lock, changes, external_hashes, read_lock
from proglock.audit.recovery import FROZEN_FILES
from proglock.errors import RefusalError
from proglock.files import differs_in_line_ends, file_sha256, files_under
from proglock.study import paths
from proglock.study.plan import Plan

AMEND = "To adopt the change, run `proglock amend STUDY --reason TEXT`; otherwise undo it."


def current_lock(folder: Path, entries: list[Entry]) -> Lock | None:
    """The lock that the trail remembers, from its permanent copy; None before the freeze."""
    number = len(history.freezes(entries))
    if number:
        return read_lock(folder, paths.kept_freeze(number, paths.LOCK))
    if (folder / paths.LOCK).exists():
        raise RefusalError(
            f"{paths.LOCK} exists, but {paths.TRAIL} records no freeze. Restore {paths.AUDIT}/ from the latest "
            "backup: without the trail nobody can tell whether the freeze came before unblinding."
        )
    return None


def require_whole_audit(folder: Path, entries: list[Entry]) -> None:
    """Earlier freezes, superseded results and signatures cannot be made again."""
    recorded = history.recorded_files(entries)
    for path in files_under(folder, paths.FREEZES, paths.SUPERSEDED, paths.SIGNATURES, paths.REDACTIONS):
        if path not in recorded:
            raise RefusalError(f"The trail does not record {path}. Move it out of {paths.AUDIT}/.")
    for path, digest in recorded.items():
        if history.is_under(path, paths.AUDIT) and file_sha256(folder / path) != digest:
            fault = mismatch(folder / path, digest)
            raise RefusalError(
                f"{path} {fault}. {'' if fault == LINE_ENDS else archive.way_back(entries, path)}".strip()
            )


def external_now(folder: Path, plan: Plan, entries: list[Entry]) -> dict[str, str | None]:
    """The external files' hashes. In a redacted study, a file that is gone counts as the one that was frozen."""
    found = external_hashes(folder, plan)
    if history.redaction(entries) and (lock := current_lock(folder, entries)):
        frozen = zip(plan.external_files, lock.external_files, strict=False)
        return found | {path: file.sha256 for path, file in frozen if found[path] is None}
    return found


def change_in_words(folder: Path, change: Change) -> str:
    converted = change.is_file and differs_in_line_ends(folder / change.key, change.before)
    return f"{change.key} {LINE_ENDS}" if converted else str(change)


def damaged_frozen_files(folder: Path, entries: list[Entry]) -> list[str]:
    recorded = history.recorded_files(entries)
    return [path for path in FROZEN_FILES if path in recorded and file_sha256(folder / path) != recorded[path]]


def require_unchanged(folder: Path, plan: Plan, entries: list[Entry]) -> Lock | None:
    """The lock, if the study has one and still is what it describes."""
    lock = current_lock(folder, entries)
    if lock is None:
        return None
    frozen = f"This study was frozen on {lock.frozen_at} by {lock.frozen_by}"
    if damaged := damaged_frozen_files(folder, entries):
        if paths.LOCK in damaged and (folder / paths.LOCK).is_file():
            read_lock(folder)  # A newer format is named as such.
        lines = [
            f"  {path} {mismatch(folder / path, history.recorded_files(entries)[path])}; "
            f"copy it back from {paths.kept_freeze(lock.number, path)}"
            for path in damaged
        ]
        raise RefusalError("\n".join([f"{frozen}, and is never retrained without an amendment.", *lines]))
    if found := changes(lock, plan, external_now(folder, plan, entries)):
        lines = [f"  {change_in_words(folder, change)}" for change in found]
        raise RefusalError("\n".join([f"{frozen}. Since then its plan or external data changed:", *lines, AMEND]))
    return lock
