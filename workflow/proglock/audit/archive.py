"""Nothing is overwritten: a file that is no longer current moves to audit/superseded/."""

from collections.abc import Iterable

from proglock.audit import history
from proglock.audit.entry import Entry, new_entry
from proglock.audit.trail import Trail
from proglock.files import copy, file_sha256
from proglock.study import paths


def archive_folder(seq: int) -> str:
    """The folder for what the trail's entry `seq` supersedes."""
    return f"{paths.SUPERSEDED}/{seq:06d}"


def supersede(trail: Trail, files: Iterable[str], reason: str) -> Entry | None:
    """Copy, record, then delete, so that a kill at any moment loses nothing."""
    files = set(files)
    if not files:
        return None
    if paths.MANIFEST in history.makers(trail.entries) and any(
        not history.is_under(f, paths.SUBMISSION) for f in files
    ):
        files.add(paths.MANIFEST)
    hashes = {path: file_sha256(trail.folder / path) for path in sorted(files)}
    present = {path: digest for path, digest in hashes.items() if digest}
    target = archive_folder(len(trail.entries) + 1)
    for path in present:
        copy(trail.folder / path, trail.folder / target / path)
    entry = trail.append(
        new_entry(
            "supersede",
            parameters={"missing": [path for path in hashes if path not in present]},
            inputs=present,
            outputs={f"{target}/{path}": digest for path, digest in present.items()},
            message=reason,
        )
    )
    for path in hashes:
        (trail.folder / path).unlink(missing_ok=True)
    return entry
