"""`verify` of a package by itself. It holds the study's trail, so the study's own checks of that apply."""

from collections.abc import Sequence
from pathlib import Path

from proglock.audit import history, manifest
from proglock.audit.checks import Check
from proglock.audit.entry import Entry
from proglock.audit.lock import changes, read_lock
from proglock.audit.trail import read_trail
from proglock.errors import InputError, ProglockError, counted
from proglock.files import files_under
from proglock.study import paths
from proglock.study.loading import load_plan
from proglock.submission import package_paths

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
    return any(
        (folder / path).is_file()
        for path in (package_paths.BOOTSTRAP, package_paths.TRAIL_CHECKSUMS, package_paths.VARIABLES)
    )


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
    _check_signatures(signed, root / package_paths.MISC, entries, trusted)
    return checks


def _check_lists(listed: Check, added: Check, root: Path) -> None:
    known = {package_paths.CHECKSUMS, package_paths.TRAIL_CHECKSUMS}
    for name in sorted(known):
        if not (root / name).is_file():
            listed.fail(name, "is missing")
            added.skip(f"This needs {name}.")
            continue
        try:
            hashes = manifest.parse((root / name).read_bytes(), name)
        except ProglockError as error:
            listed.fail_with(name, error)
            added.skip(f"This needs {name}.")
            continue
        listed.compare(root, hashes, name)
        known |= hashes.keys()
    if not added.skipped:
        for path in files_under(root, "."):
            if path not in known:
                added.fail(path, "was added: no checksum list has it")
    if not listed.problems:
        listed.notes.append(f"{counted(len(known) - 2, 'file')}.")


def _check_trail(check: Check, root: Path) -> list[Entry]:
    reading = read_trail(root / package_paths.MISC)
    # Here the checksum list, not head.json, says where the trail ends.
    check.problems += [p.inside(package_paths.MISC) for p in reading.problems if p.path != paths.TRAIL_HEAD]
    if not check.problems and (reading.torn or not reading.entries):
        check.fail(package_paths.TRAIL, "is missing, empty or cut off")
    if not check.problems:
        check.notes.append(f"{counted(len(reading.entries), 'entry', 'entries')}, up to the start of packaging.")
    return reading.entries


def _check_freeze(check: Check, root: Path) -> None:
    try:
        lock = read_lock(root, package_paths.LOCK)
        check.notes.append(f"Freeze hash {lock.freeze_sha256}")
        check.compare(root, {package_paths.MODEL: lock.model_sha256}, package_paths.LOCK)
        plan = load_plan(root / package_paths.PROGRAMS)
    except ProglockError as error:
        check.fail_with(package_paths.LOCK, error)
        return
    # The external files themselves are not in a package.
    external = dict.fromkeys(plan.external_files) | {
        path: file.sha256 for path, file in zip(plan.external_files, lock.external_files, strict=False)
    }
    for change in changes(lock, plan, external):
        check.fail(package_paths.STUDY_FILE, f"differs from the lock in {change.key}")


def _check_copies(check: Check, root: Path, recorded: dict[str, str]) -> None:
    """An earlier release copied fewer results, so beyond those that every package has, what is there is compared."""
    present = [path for path in recorded if (root / package_paths.copy_of(path)).is_file()]
    copies = {package_paths.copy_of(path): path for path in (*package_paths.ALWAYS_COPIED, *present)}
    for place, path in (copies | {package_paths.MODEL: paths.MODEL, package_paths.LOCK: paths.LOCK}).items():
        if path in recorded:
            check.compare(root, {place: recorded[path]}, package_paths.TRAIL)
        else:
            check.fail(place, f"is not recorded in {package_paths.TRAIL}")


def _check_signatures(check: Check, folder: Path, entries: list[Entry], trusted: Sequence[Path]) -> None:
    if not (files_under(folder, paths.SIGNATURES) or history.successes(entries, "sign") or trusted):
        check.skip("There is no signature, so whoever can rewrite the whole package could have rebuilt these records.")
        return
    from proglock.audit.signatures import check_signatures

    check_signatures(check, folder, entries, trusted)
    check.problems[:] = [problem.inside(package_paths.MISC) for problem in check.problems]
    check.notes.append(
        "Signatures do not cover the data sets or programs. A rerun shows whether they give the results."
    )
