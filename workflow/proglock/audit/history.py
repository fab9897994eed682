"""What the trail's entries add up to."""

from collections.abc import Iterator

from proglock.audit.entry import Entry
from proglock.study import paths
from proglock.study.layout import LATEST

FREEZE_STEP = "freeze_model"
TRIAL_STEP = "validate_trial"
WORKFLOW_STEP = "workflow"
REDACT_STEP = "redact"


def successes(entries: list[Entry], step: str) -> list[Entry]:
    return [entry for entry in entries if entry.step == step and entry.outcome == "success"]


def freezes(entries: list[Entry]) -> list[Entry]:
    """The freeze, then each amendment."""
    return successes(entries, FREEZE_STEP)


def unblinding(entries: list[Entry]) -> Entry | None:
    """The entry at which trial arms and outcomes were first read together."""
    return next(iter(successes(entries, "read_trial")), None)


def redaction(entries: list[Entry]) -> Entry | None:
    """The entry that removed the external subjects' records, unless an amendment has since read them again."""
    steps = [e for e in entries if e.step in (REDACT_STEP, "validate_external") and e.outcome == "success"]
    return steps[-1] if steps and steps[-1].step == REDACT_STEP else None


def is_analysis_run(entries: list[Entry]) -> bool:
    """Whether the freeze under way is part of a command that goes on to analyse the trial."""
    return bool(successes(entries, "begin_freeze")[-1].parameters["during_run"])


def trial_versions(entries: list[Entry], cut: str | None) -> list[list[str]]:
    """The file hashes of each version of the trial data that passed validation, in order of first use."""
    steps = (e for e in successes(entries, TRIAL_STEP) if e.parameters.get("wildcards", {}).get("cut") == cut)
    versions = (sorted(raw_inputs(entry).values()) for entry in steps)
    return [list(version) for version in dict.fromkeys(map(tuple, versions))]


def unfinished(entries: list[Entry]) -> Entry | None:
    """The start of a command that has no end."""
    for entry in reversed(entries):
        if entry.step in ("finish", "interruption"):
            return None
        if entry.step == "start":
            return entry
    return None


def just_recovered(entries: list[Entry]) -> Entry | None:
    """The interruption that the command which has just started found."""
    return entries[-2] if len(entries) > 1 and entries[-2].step == "interruption" else None


def makers(entries: list[Entry]) -> dict[str, Entry]:
    """Every file that should be in the study now, with the entry that wrote it."""
    made: dict[str, Entry] = {}
    for entry in entries:
        if entry.outcome != "success":
            continue
        if entry.step == "supersede":
            for path in (*entry.inputs, *entry.parameters.get("missing", ())):
                made.pop(path, None)
        made.update((path, entry) for path in entry.outputs if not is_under(path, paths.SCRATCH))
    return made


def recorded_files(entries: list[Entry]) -> dict[str, str]:
    """Every file that should be in the study now, with its hash."""
    return {path: entry.outputs[path] for path, entry in makers(entries).items()}


def current_steps(entries: list[Entry]) -> Iterator[Entry]:
    """The steps whose outputs are current and can be made again: all but freezes and the audit's own records."""
    for entry in {entry.seq: entry for entry in makers(entries).values()}.values():
        if entry.step not in (FREEZE_STEP, "supersede", "sign"):
            yield entry


def raw_inputs(entry: Entry) -> dict[str, str]:
    """The inputs that are the user's own files."""
    return {path: digest for path, digest in entry.inputs.items() if not is_under(path, *paths.MANAGED_FOLDERS)}


def is_under(path: str, *folders: str) -> bool:
    return path.startswith(tuple(f"{folder}/" for folder in folders))


def analysed_cuts(entries: list[Entry]) -> list[str | None]:
    """The cuts that have current results, in the order of study.yaml; [None] for a study without `cuts`."""
    maker = makers(entries).get(LATEST.hr_table)
    return list(maker.parameters.get("cuts", [None])) if maker else []
