"""Content decides what is stale: the trail says what each file was made from, and modification times say nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from proglock.audit import environment, history
from proglock.audit.trail import Entry, Trail
from proglock.files import file_sha256, files_under
from proglock.study import paths

REBUILT_FOLDERS = (paths.FROZEN, paths.RESULTS, paths.SUBMISSION)


@dataclass(frozen=True)
class Recipe:
    """A rule as it stands now. Where it has wildcards, its files are not known in advance, and are None."""

    parameters: Mapping[str, Any]
    inputs: frozenset[str] | None
    outputs: frozenset[str] | None


def unvouched_files(trail: Trail) -> dict[str, str]:
    """Files that are not as the trail recorded them, each with what is the matter."""
    recorded = history.recorded_files(trail.entries)
    found = {p: "not recorded" for p in files_under(trail.folder, *REBUILT_FOLDERS) if p not in recorded}
    for entry in history.standing_steps(trail.entries):
        for path in entry["outputs"].keys() & recorded.keys():
            if (digest := file_sha256(trail.folder / path)) != recorded[path]:
                found[path] = "altered" if digest else "missing"
    return found


def stale_files(trail: Trail, recipes: Mapping[str, Recipe]) -> set[str]:
    """The outputs of these rules that must be made again, so that Snakemake finds them missing."""
    recorded = history.recorded_files(trail.entries)
    digest = cache(lambda path: recorded.get(path) or file_sha256(trail.folder / path))

    def is_stale(entry: Entry) -> bool:
        recipe = recipes[entry["step"]]
        if entry["outputs"].keys() - recorded.keys() or any(digest(p) != h for p, h in entry["inputs"].items()):
            return True
        if any(history.is_under(path, paths.FROZEN) for path in entry["outputs"]):
            return False  # A certificate may be attached to a plan by now; newer software is no reason to replace it.
        return (
            entry["software"] != environment.software()
            or {key: value for key, value in entry["parameters"].items() if key != "wildcards"} != recipe.parameters
            or recipe.inputs not in (None, entry["inputs"].keys())
            or recipe.outputs not in (None, entry["outputs"].keys())
        )

    # Whatever a rule with a missing output is about to write will change, too.
    coming = [r.outputs for r in recipes.values() if r.outputs and r.outputs - recorded.keys()]
    steps = [entry for entry in history.standing_steps(trail.entries) if entry["step"] in recipes]
    return _with_descendants(steps, is_stale, set().union(*coming)) & recorded.keys()


def outdated_files(trail: Trail, plan_sha256: str) -> set[str]:
    """Outputs of other commands whose plan or inputs this command replaced."""
    recorded = history.recorded_files(trail.entries)

    def is_outdated(entry: Entry) -> bool:
        made = {p: h for p, h in entry["inputs"].items() if history.is_under(p, *REBUILT_FOLDERS)}
        if any(recorded.get(path) != digest for path, digest in made.items()):
            return True
        certificate = any(history.is_under(path, paths.FROZEN) for path in entry["outputs"])
        return not certificate and entry["parameters"]["plan_sha256"] != plan_sha256

    steps = [entry for entry in history.standing_steps(trail.entries) if entry["step"] != "manifest"]
    return _with_descendants(steps, is_outdated, set()) & recorded.keys()


def _with_descendants(steps: list[Entry], is_root: Callable[[Entry], bool], changing: set[str]) -> set[str]:
    files: set[str] = set()
    found = [entry for entry in steps if is_root(entry)]
    while True:
        files.update(path for entry in found for path in entry["outputs"])
        changing = changing | files
        found = [e for e in steps if not e["outputs"].keys() <= files and not changing.isdisjoint(e["inputs"])]
        if not found:
            return files
