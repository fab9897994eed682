"""frozen/lock.json: what was frozen, by whom and when, and how a study differs from it."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from proglock.audit import environment
from proglock.audit.formats import parse_record
from proglock.errors import RefusalError
from proglock.files import canonical_json, file_sha256, sha256
from proglock.study import paths
from proglock.study.meaning import Document, complete
from proglock.study.plan import Plan
from proglock.study.schema import Key, dotted

Lock = dict[str, Any]
Change = dict[str, Any]
FORMAT = 1
HASH_NAMES = ("freeze_sha256", "model_sha256", "plan_sha256", "external_sha256")
EXTERNAL_DATA = "external data"
_HISTORY_KEYS = (
    "number",
    "freeze_sha256",
    "frozen_at",
    "frozen_by",
    "during_run",
    "after_unblinding",
    "reason",
    "changes",
)


def plan_sha256(plan: Document) -> str:
    return sha256(canonical_json(plan))


def joint_sha256(hashes: Iterable[str]) -> str:
    """As `printf '%s\\n' HASH... | sha256sum` gives it."""
    return sha256("".join(f"{digest}\n" for digest in hashes).encode())


def external_sha256(hashes: list[str]) -> str:
    return hashes[0] if len(hashes) == 1 else joint_sha256(hashes)


def external_hashes(folder: Path, plan: Plan) -> dict[str, str | None]:
    return {path: file_sha256(folder / path) for path in plan.external_files}


def new_lock(
    plan: Plan,
    model_sha256: str,
    external: Mapping[str, str],
    *,
    previous: Lock | None,
    reason: str | None,
    during_run: bool,
    after_unblinding: bool,
) -> Lock:
    hashes = {
        "model_sha256": model_sha256,
        "plan_sha256": plan_sha256(plan.locked),
        "external_sha256": external_sha256([external[path] for path in plan.external_files]),
    }
    return hashes | {
        "format": FORMAT,
        "freeze_sha256": joint_sha256(hashes.values()),
        "external_files": [{"path": path, "sha256": external[path]} for path in plan.external_files],
        "plan": plan.locked,
        "number": previous["number"] + 1 if previous else 1,
        "frozen_at": environment.now(),
        "frozen_by": environment.user(),
        "during_run": during_run,
        "after_unblinding": after_unblinding,
        "reason": reason,
        "changes": changes(previous, plan, external) if previous else [],
        "earlier": freeze_history(previous) if previous else [],
        "software": environment.software(),
    }


def read_lock(folder: Path, path: str = paths.LOCK) -> Lock:
    """The lock, once its hashes are known to agree with each other."""
    if not (folder / path).is_file():
        raise RefusalError(f"{path} is missing")
    lock = parse_record((folder / path).read_bytes(), "lock", path)
    computed = {
        "plan_sha256": plan_sha256(lock["plan"]),
        "external_sha256": external_sha256([file["sha256"] for file in lock["external_files"]]),
        "freeze_sha256": joint_sha256(lock[name] for name in HASH_NAMES[1:]),
    }
    for name, digest in computed.items():
        if lock[name] != digest:
            raise RefusalError(f"{path} was edited: its {name} does not match what it covers")
    return lock


def freeze_history(lock: Lock) -> list[dict[str, Any]]:
    """The freeze and every amendment, oldest first."""
    return [*lock["earlier"], {key: lock[key] for key in _HISTORY_KEYS}]


def locked_plan(lock: Lock) -> Plan:
    """The lock's plan, with the defaults of keys that later releases added."""
    return Plan(complete(lock["plan"]))


def changes(lock: Lock, plan: Plan, external: Mapping[str, str | None]) -> list[Change]:
    """Key by key, how a plan and its external files differ from the lock."""
    found = list(_differences(locked_plan(lock).locked, plan.locked, ()))
    before = [file["sha256"] for file in lock["external_files"]]
    for i, path in enumerate(plan.external_files):
        if (old := before[i] if i < len(before) else None) != external[path]:
            found.append({"key": f"{EXTERNAL_DATA} {path}", "before": old, "after": external[path]})
    for file in lock["external_files"][len(plan.external_files) :]:
        found.append({"key": f"{EXTERNAL_DATA} {file['path']}", "before": file["sha256"], "after": None})
    return found


def describe(change: Change) -> str:
    if change["key"].startswith(EXTERNAL_DATA):
        return (
            f"{change['key']}: SHA-256 was {change['before'] or 'none'}, is now {change['after'] or 'none (no file)'}"
        )
    before, after = (json.dumps(change[side], ensure_ascii=False, sort_keys=True) for side in ("before", "after"))
    return f"{change['key']}: was {before}, is now {after}"


def needs_training(lock: Lock, plan: Plan, external: Mapping[str, str | None]) -> bool:
    """Whether an amendment touches anything that the model was learned from. If not, the model's bytes are kept."""

    def basis(of: Plan) -> object:
        predictors = [(name, of.covariates[name].levels) for name in of.model.predictors]
        columns = [[source.columns[name] for name in of.model.predictors] for source in of.external]
        return of.locked["model"], of.locked["external"], of.seed, of.primary.horizon, predictors, columns

    same_data = [file["sha256"] for file in lock["external_files"]] == [external[p] for p in plan.external_files]
    return not same_data or basis(locked_plan(lock)) != basis(plan)


def _differences(before: Any, after: Any, key: Key) -> Iterator[Change]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for name in sorted(before.keys() | after.keys()):
            yield from _differences(before.get(name), after.get(name), (*key, name))
    elif key in (("external",), ("analyses",)):
        for i in range(max(len(before), len(after))):
            old, new = (items[i] if i < len(items) else None for items in (before, after))
            yield from _differences(
                old, new, key if key == ("external",) and len(before) == len(after) == 1 else (*key, i)
            )
    else:
        yield {"key": dotted(key), "before": before, "after": after}
