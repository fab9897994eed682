"""`verify` of a package by itself. It holds the study's trail, so the study's own checks of that apply."""

from collections.abc import Sequence
from pathlib import Path

from proglock.audit import history, manifest
from proglock.audit.checks import Check
from proglock.audit.lock import changes, read_lock
from proglock.audit.trail import Entry, read_trail
from proglock.errors import InputError, ProglockError, counted
from proglock.files import files_under
from proglock.study import paths
from proglock.study.loading import load_plan
from proglock.submission import layout

TITLES = (
    "Every file matches its checksum",
    "No file was added",
    "The trail is whole",
    "The lock, the model and the plan are those of the freeze",
    "The reports and results are those that the trail records",
    "Signatures hold",
)


def find_package(folder: Path) -> Path | None:
    """The root of the package that `folder` is, holds under m5/, or is a part of."""
    folder = folder.resolve()
    below = (path for pattern in ("*", "datasets/*", "m5/datasets/*") for path in sorted(folder.glob(pattern)))
    roots = [path for path in (folder, *list(folder.parents)[:3]) if _is_root(path)] or list(filter(_is_root, below))
    if len(roots) > 1:
        raise InputError(f"{folder} holds several packages. Name one: {', '.join(map(str, roots))}.")
    return roots[0] if roots else None


def _is_root(folder: Path) -> bool:
    return any((folder / path).is_file() for path in (layout.BOOTSTRAP, layout.TRAIL_CHECKSUMS, layout.VARIABLES))


def verify_package(folder: Path, trusted: Sequence[Path] = ()) -> list[Check]:
    root = find_package(folder)
    if root is None:
        raise InputError(f"{folder} is not a submission package. Name the folder that holds m5/.")
    checks = [Check(number, title) for number, title in enumerate(TITLES, start=1)]
    listed, added, chain, frozen, recorded, signed = checks
    _check_lists(listed, added, root)
    entries = _check_trail(chain, root)
    _check_freeze(frozen, root)
    if chain.problems:
        recorded.skip("This needs a whole trail.")
    else:
        _check_copies(recorded, root, history.recorded_files(entries))
    _check_signatures(signed, root / layout.MISC, entries, trusted)
    return checks


def _check_lists(listed: Check, added: Check, root: Path) -> None:
    known = {layout.CHECKSUMS, layout.TRAIL_CHECKSUMS}
    for name in sorted(known):
        if not (root / name).is_file():
            listed.problems.append(f"{name} is missing")
            added.skip(f"This needs {name}.")
            continue
        try:
            hashes = manifest.parse((root / name).read_bytes(), name)
        except ProglockError as error:
            listed.problems.append(str(error))
            added.skip(f"This needs {name}.")
            continue
        listed.compare(root, hashes, name)
        known |= hashes.keys()
    if not added.skipped:
        added.problems += [
            f"{path} was added: no checksum list has it" for path in files_under(root, ".") if path not in known
        ]
    if not listed.problems:
        listed.notes.append(f"{counted(len(known) - 2, 'file')}.")


def _check_trail(check: Check, root: Path) -> list[Entry]:
    reading = read_trail(root / layout.MISC)
    # Here the checksum list, not head.json, says where the trail ends.
    check.problems += [f"{layout.MISC}/{problem}" for problem in reading.problems if paths.TRAIL_HEAD not in problem]
    if not check.problems and (reading.torn or not reading.entries):
        check.problems.append(f"{layout.TRAIL} is missing, empty or cut off")
    if not check.problems:
        check.notes.append(f"{counted(len(reading.entries), 'entry', 'entries')}, up to the start of packaging.")
    return reading.entries


def _check_freeze(check: Check, root: Path) -> None:
    try:
        lock = read_lock(root, layout.LOCK)
        check.notes.append(f"Freeze hash {lock['freeze_sha256']}")
        check.compare(root, {layout.MODEL: lock["model_sha256"]}, layout.LOCK)
        plan = load_plan(root / layout.PROGRAMS)
    except ProglockError as error:
        check.problems.append(str(error))
        return
    # The external files themselves are not in a package.
    external = dict.fromkeys(plan.external_files) | {
        path: file["sha256"] for path, file in zip(plan.external_files, lock["external_files"], strict=False)
    }
    check.problems += [
        f"{layout.STUDY_FILE} differs from the lock in {c['key']}" for c in changes(lock, plan, external)
    ]


def _check_copies(check: Check, root: Path, recorded: dict[str, str]) -> None:
    copies = {layout.copy_of(path): path for path in layout.copied_files(recorded)}
    for place, path in (copies | {layout.MODEL: paths.MODEL, layout.LOCK: paths.LOCK}).items():
        if path in recorded:
            check.compare(root, {place: recorded[path]}, layout.TRAIL)
        else:
            check.problems.append(f"{place} is not recorded in {layout.TRAIL}")


def _check_signatures(check: Check, folder: Path, entries: list[Entry], trusted: Sequence[Path]) -> None:
    if not (files_under(folder, paths.SIGNATURES) or history.successes(entries, "sign") or trusted):
        check.skip("There is no signature, so whoever can rewrite the whole package could have rebuilt these records.")
        return
    from proglock.audit.signatures import check_signatures

    check_signatures(check, folder, entries, trusted)
    check.problems[:] = [f"{layout.MISC}/{problem}" for problem in check.problems]
    check.notes.append(
        "Signatures do not cover the data sets or programs. A rerun shows whether they give the results."
    )
