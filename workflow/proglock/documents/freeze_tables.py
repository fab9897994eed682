"""What the certificate and the report both say about the freeze."""

from collections.abc import Mapping
from typing import Any

from proglock.audit import environment
from proglock.audit.lock import Lock, describe, freeze_history
from proglock.documents import wording
from proglock.documents.numbers import fixed, moment, plain
from proglock.documents.table import Row, Table
from proglock.study.plan import Plan

_COVERS = {
    "freeze_sha256": "Freeze",
    "model_sha256": "Model",
    "plan_sha256": "Plan",
    "external_sha256": "External data",
}


def timing_notices(lock: Lock) -> list[str]:
    """What a reader must know before trusting that the plan came first."""
    notices = []
    for freeze in freeze_history(lock):
        if freeze["during_run"]:
            notices.append(
                "The freeze was part of the analysis run. This record does not show that the score and the plan were "
                "fixed before unblinding."
            )
        elif freeze["after_unblinding"]:
            what = f"Amendment {freeze['number'] - 1}" if freeze["number"] > 1 else "The freeze"
            reason = f" Reason given: {freeze['reason']}" if freeze["reason"] else ""
            notices.append(
                f"{what} came after unblinding: trial arms and outcomes had already been read together.{reason}"
            )
    return notices


def hash_table(lock: Lock) -> Table:
    rows = [Row((name, lock[key]), "strong" if key == "freeze_sha256" else "data") for key, name in _COVERS.items()]
    note = "The freeze hash covers the other three and nothing else. It is the one to cite."
    return Table("Hashes of the freeze", ("Of", "SHA-256"), rows, "lc", notes=[note])


def amendment_table(lock: Lock) -> Table:
    rows = []
    for freeze in freeze_history(lock):
        name = f"Amendment {freeze['number'] - 1}" if freeze["number"] > 1 else "Freeze"
        timing = "after" if freeze["after_unblinding"] else "before"
        timing = (
            "as part of the analysis run"
            if freeze["during_run"]
            else f"{timing} trial arms and outcomes were first read"
        )
        rows.append(Row((f"{name}: {moment(freeze['frozen_at'])}, by {freeze['frozen_by']}, {timing}",), "heading"))
        rows.append(Row(("Freeze hash", freeze["freeze_sha256"]), "detail"))
        rows += [Row(("Reason", freeze["reason"]), "detail")] if freeze["reason"] else []
        rows += [Row(("Change", describe(change)), "detail") for change in freeze["changes"]]
    amended = "" if lock["earlier"] else "There has been no amendment. "
    note = f"{amended}Names and times are the local computer's. audit/freezes/ keeps every lock and model."
    return Table("The freeze and its amendments", (), rows, "ll", notes=[note])


def model_card(plan: Plan, card: Mapping[str, Any]) -> list[tuple[str, str]]:
    if plan.model.supplied:
        return [("Origin", wording.score(plan)), ("Outside model, SHA-256", card["settings"]["file_sha256"])]
    settings = ", ".join(f"{key} {_setting(value)}" for key, value in sorted(card["settings"].items()))
    horizon = f", censored at {plain(card['horizon'], 12)} {plan.unit}" if card["horizon"] else ""
    direction = "higher" if card["higher_is_worse"] else "lower"
    rho = (
        "Undefined." if card["rho"] is None else f"{fixed(card['rho'])}, {card['rho_method']}, in the external cohort."
    )
    weights = ", ".join(f"{member} {fixed(weight)}" for member, weight in sorted(card.get("weights", {}).items()))
    return [
        ("Learner", f"{wording.LEARNERS[card['learner']].removeprefix('a ').capitalize()}: {settings}."),
        ("Trained on", f"{card['n']:,} external subjects with {card['events']:,} events{horizon}."),
        ("Target", f"{card['target'][:1].upper()}{card['target'][1:]}. A {direction} score means a higher risk."),
        ("Correlation ρ", rho),
        *([("Weights", f"{weights}.")] if weights else []),
        *(("Note", note) for note in card["notes"]),
    ]


def importance_table(plan: Plan, card: Mapping[str, Any]) -> Table | None:
    ranked = sorted(card["importance"].items(), key=lambda item: (-item[1], item[0]))
    if not ranked:
        return None
    rows = [Row((name, wording.label(plan, name), fixed(value, 4))) for name, value in ranked]
    method = card["importance_method"]
    note = f"Importance: {method.rstrip('.')}. Source: frozen/model.json. Program: proglock, rule train_model."
    context = f"Study {plan.study_id}. External cohort, N = {card['n']:,}. Endpoint: {plan.endpoint}."
    return Table(
        "Permutation importance of the predictors", ("Predictor", "Label", "Importance"), rows, "llr", context, [note]
    )


def file_table(title: str, hashes: Mapping[str, str]) -> Table:
    return Table(title, ("File", "SHA-256"), [Row(item) for item in hashes.items()], "lc")


def software_table(lock: Lock, current: Mapping[str, Any]) -> Table:
    frozen, now = environment.versions(lock["software"]), environment.versions(dict(current))
    names = [name for name in now | frozen if name != "code_sha256"]
    rows = [Row((name, frozen.get(name, "not installed"), now.get(name, "not installed"))) for name in names]
    notes = [
        f"SHA-256 of proglock's code {when}: {v['code_sha256']}"
        for when, v in (("at the freeze", frozen), ("at the analysis", now))
    ]
    return Table("Software", ("", "At the freeze", "At the analysis"), rows, "lll", notes=notes)


def _setting(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_setting, value))})"
    return plain(value) if isinstance(value, float) else str(value).lower()
