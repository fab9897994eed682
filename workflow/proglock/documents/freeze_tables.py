"""What the certificate and the report both say about the freeze."""

from collections.abc import Mapping
from typing import Any

from proglock.audit import environment
from proglock.audit.lock import Lock, describe, freeze_history, locked_plan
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
    covers = _COVERS | ({"external_sha256": "Outside model"} if locked_plan(lock).model.supplied else {})
    rows = [Row((name, lock[key]), "strong" if key == "freeze_sha256" else "data") for key, name in covers.items()]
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
        return [
            ("Origin", wording.score(plan)),
            ("File's SHA-256", card["settings"]["file_sha256"]),
            ("Direction", "Not declared. Reversing the score changes the sign of ρ and no test or estimate."),
        ]
    horizon = f", censored at {plain(card['horizon'], 12)} {plan.unit}" if card["horizon"] else ""
    at = card["settings"].get("survival_time")
    target = f"Survival probability at {plain(at)} {plan.unit}" if at else _capitalised(card["target"])
    direction = "higher" if card["higher_is_worse"] else "lower"
    return [
        *_learner(card),
        ("Trained on", f"{card['n']:,} external subjects with {card['events']:,} events{horizon}.{_pooling(plan)}"),
        ("Target", f"{target}. A {direction} score means a higher risk."),
        ("Correlation ρ", _correlation(card)),
        *(("Note", note) for note in card["notes"]),
    ]


def importance_table(plan: Plan, card: Mapping[str, Any]) -> Table | None:
    ranked = sorted(card["importance"].items(), key=lambda item: (-item[1], item[0]))
    if not ranked:
        return None
    rows = [Row((name, wording.label(plan, name), fixed(value, 4))) for name, value in ranked]
    method = card["importance_method"]
    note = (
        f"Importance: {method.rstrip('.')}. A value near or below zero shows no gain from it in this cohort. "
        "Source: frozen/model.json. Program: proglock, rule train_model."
    )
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


def _learner(card: Mapping[str, Any]) -> list[tuple[str, str]]:
    name, settings = _capitalised(wording.LEARNERS[card["learner"]].removeprefix("a ")), dict(card["settings"])
    if "weights" not in card:
        return [("Learner", f"{name}: {_settings(settings)}.")]
    weighting = f"a weighted mean of these members, with weights from {settings.pop('folds')}-fold cross-validation"
    members = [
        (f"Weight {fixed(weight)}", _capitalised(member) + (f": {_settings(settings)}." if member == "forest" else "."))
        for member, weight in sorted(card["weights"].items(), key=lambda item: (-item[1], item[0]))
    ]
    return [("Learner", f"{name}: {weighting}."), *members]


def _pooling(plan: Plan) -> str:
    sources = f" They are pooled from {len(plan.external)} sources." if len(plan.external) > 1 else ""
    has_arms = any(source.arm for source in plan.external)
    return sources + (" Historical arms are pooled; the model is not given the arm." if has_arms else "")


def _correlation(card: Mapping[str, Any]) -> str:
    if card["rho"] is None:
        return "Undefined."
    score = "score" if card["higher_is_worse"] else "negated score"
    return f"{fixed(card['rho'])} between the {score} and the external martingale residuals ({card['rho_method']})."


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _settings(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {_setting(key, value)}" for key, value in sorted(settings.items()))


def _setting(key: str, value: object) -> str:
    if (key, value) == ("max_depth", 0):
        return "0 (unlimited)"
    return plain(value) if isinstance(value, float) else str(value).lower()
