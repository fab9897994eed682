"""`verify`: numbered checks of a study against its lock, manifest and trail. Nothing is computed anew or written."""

from collections.abc import Sequence
from pathlib import Path

from proglock.audit import history, manifest
from proglock.audit.checks import Check, Problem
from proglock.audit.entry import Entry
from proglock.audit.lock import Lock, changes, external_hashes, read_lock
from proglock.audit.trail import StoredTrail, read_trail
from proglock.errors import ProglockError, RefusalError, counted
from proglock.files import files_under
from proglock.study import paths
from proglock.study.layout import Layout
from proglock.study.loading import load_plan
from proglock.study.plan import Plan

TITLES = (
    "The trail is whole",
    "The lock and the model are those of the freeze",
    "The plan and the external data are as frozen",
    "Data and results match the manifest",
    "Every file is the one that the trail records",
    "No file was added",
    "Signatures hold",
)


def verify_study(folder: Path, trusted: Sequence[Path] = (), held: bool = False) -> list[Check]:
    """`held` says that the caller is the command under way, whose end the trail cannot have yet."""
    checks = [Check(number, title) for number, title in enumerate(TITLES, start=1)]
    chain, frozen, planned, listed, recorded, added, signed = checks
    reading = read_trail(folder)
    entries = reading.entries
    _check_trail(chain, reading, held)
    lock = _check_lock(frozen, folder, entries)
    _check_plan(planned, folder, lock, entries)
    _check_manifest(listed, folder, entries)
    if reading.problems or not entries:
        for check in (recorded, added):
            check.skip("This needs a whole trail.")
    else:
        _check_records(recorded, added, folder, entries)
    if files_under(folder, paths.SIGNATURES) or history.successes(entries, "sign") or trusted:
        from proglock.audit.signatures import check_signatures

        check_signatures(signed, folder, entries, trusted)
    else:
        signed.skip("There is no signature, so whoever can rewrite the whole folder could have rebuilt these records.")
    return checks


def require_verified(folder: Path, purpose: str, held: bool = True) -> None:
    """For a command that must not go on unless the study verifies. A package can be built again, so it is no bar."""
    found = (problem for check in verify_study(folder, held=held) for problem in check.problems)
    if problems := [problem for problem in found if not history.is_under(problem.path, paths.SUBMISSION)]:
        lines = [f"  {problem}" for problem in dict.fromkeys(problems)]
        raise RefusalError("\n".join([f"This study does not verify, so it is not {purpose}:", *lines]))


def _check_trail(check: Check, reading: StoredTrail, held: bool) -> None:
    entries = reading.entries
    check.problems += reading.problems
    if not entries and not check.problems:
        check.fail(paths.TRAIL, "is missing or empty: nothing was run here, or the record is lost")
    start = history.unfinished(entries)
    if not held and not check.problems and (start or reading.torn or reading.head_lags):
        check.fail(
            paths.TRAIL,
            f"stops at entry {len(entries)} without the end of its last command: that command is still "
            "running or was interrupted (run it again), or the trail was cut off",
        )
    steps = ("interruption", "finish")
    failures = [entry for entry in entries if entry.step in steps and entry.outcome == "failure"]
    if not check.problems:
        ended_badly = f", with {counted(len(failures), 'command')} that failed or were interrupted" if failures else ""
        check.notes.append(f"{counted(len(entries), 'entry', 'entries')}{ended_badly}.")


def _check_lock(check: Check, folder: Path, entries: list[Entry]) -> Lock | None:
    freezes = history.freezes(entries)
    if not freezes and not (folder / paths.LOCK).exists():
        check.skip("The study is not frozen.")
        return None
    try:
        lock = read_lock(folder)
    except RefusalError as error:
        check.fail_with(paths.LOCK, error)
        return None
    check.compare(folder, {paths.MODEL: lock.model_sha256}, paths.LOCK)
    if freezes:
        check.compare(folder, {paths.LOCK: freezes[-1].outputs[paths.LOCK]}, f"trail entry {freezes[-1].seq}")
    else:
        check.fail(paths.LOCK, f"exists, but {paths.TRAIL} records no freeze")
    check.notes.append(f"Freeze hash {lock.freeze_sha256}")
    unblinding = history.unblinding(entries)
    for number, freeze in enumerate(freezes):
        if unblinding and freeze.seq > unblinding.seq:
            what = f"Amendment {number}" if number else "The freeze"
            check.notes.append(f"{what} came after trial arms and outcomes were first read (entry {unblinding.seq}).")
    return lock


def _check_plan(check: Check, folder: Path, lock: Lock | None, entries: list[Entry]) -> None:
    if lock is None:
        check.skip("There is no lock to compare with.")
        return
    try:
        plan = load_plan(folder)
        found = changes(lock, plan, external_hashes(folder, plan))
    except ProglockError as error:
        check.fail_with(paths.STUDY_FILE, error)
        return
    for change in found:
        if change.is_file:
            check.problems.append(Problem(change.key, str(change)))
        else:
            check.fail(paths.STUDY_FILE, f"differs from the lock in {change}")
    if _reads_another_trial(plan, entries):
        check.fail(paths.STUDY_FILE, "names other trial files, or reads them otherwise, than the results did")


def _reads_another_trial(plan: Plan, entries: list[Entry]) -> bool:
    forms = {cut.name: plan.at(Layout(cut=cut.name)).trial_file_form for cut in plan.cuts}
    return any(
        not entry.parameters["form"].items() <= forms.get(entry.parameters.get("wildcards", {}).get("cut"), {}).items()
        for entry in history.current_steps(entries)
        if entry.step == history.TRIAL_STEP
    )


def _check_manifest(check: Check, folder: Path, entries: list[Entry]) -> None:
    if not (folder / paths.MANIFEST).is_file():
        check.fail(paths.MANIFEST, "is missing: it was deleted, or the last command did not succeed")
        return
    try:
        hashes = manifest.parse((folder / paths.MANIFEST).read_bytes())
    except RefusalError as error:
        check.fail_with(paths.MANIFEST, error)
        return
    check.compare(folder, hashes, paths.MANIFEST)
    for path, digest in manifest.covered_files(entries, {}).items():
        if hashes.get(path) != digest:
            check.fail(path, f"is not in {paths.MANIFEST} with the SHA-256 that the trail records")
    if not check.problems:
        check.notes.append(f"{counted(len(hashes), 'file')}.")


def _check_records(recorded: Check, added: Check, folder: Path, entries: list[Entry]) -> None:
    makers = history.makers(entries)
    if not (folder / paths.SUBMISSION).exists() and any(history.is_under(path, paths.SUBMISSION) for path in makers):
        makers = {path: entry for path, entry in makers.items() if not history.is_under(path, paths.SUBMISSION)}
        recorded.notes.append(f"The package that was built in {paths.SUBMISSION}/ is no longer there.")
    for path, entry in sorted(makers.items()):
        recorded.compare(folder, {path: entry.outputs[path]}, f"trail entry {entry.seq} ({entry.step})")
    hashes = history.recorded_files(entries)
    for entry in history.current_steps(entries):
        for path, digest in entry.inputs.items():
            if history.is_under(path, *paths.RECORDED_FOLDERS) and hashes.get(path) != digest:
                recorded.fail(path, f"is not the file that trail entry {entry.seq} ({entry.step}) read")
    for path in files_under(folder, *paths.RECORDED_FOLDERS):
        if path not in makers and path not in (paths.TRAIL, paths.TRAIL_HEAD):
            added.fail(path, "was added: no step wrote it")
