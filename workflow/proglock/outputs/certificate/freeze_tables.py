"""What the certificate and the report both say about the freeze."""

from collections.abc import Mapping

from proglock.audit import environment
from proglock.audit.lock import Lock, locked_plan
from proglock.formatting import moment
from proglock.outputs.table import Row, Table

_COVERS = {
    "freeze_sha256": "Freeze",
    "model_sha256": "Model",
    "plan_sha256": "Plan",
    "external_sha256": "External data",
}


def timing_notices(lock: Lock) -> list[str]:
    """What a reader must know before trusting that the plan came first."""
    notices = []
    for freeze in lock.history:
        if freeze.during_run:
            notices.append(
                "The freeze was part of the analysis run. This record does not show that the score and the plan were "
                "fixed before unblinding."
            )
        elif freeze.after_unblinding:
            what = f"Amendment {freeze.number - 1}" if freeze.number > 1 else "The freeze"
            reason = f" Reason given: {freeze.reason}" if freeze.reason else ""
            notices.append(
                f"{what} came after unblinding: trial arms and outcomes had already been read together.{reason}"
            )
    return notices


def hash_table(lock: Lock) -> Table:
    covers = _COVERS | ({"external_sha256": "Outside model"} if locked_plan(lock).model.supplied else {})
    rows = [
        Row((name, getattr(lock, key)), "strong" if key == "freeze_sha256" else "data") for key, name in covers.items()
    ]
    note = "The freeze hash covers the other three and nothing else. It is the one to cite."
    return Table("Hashes of the freeze", ("Of", "SHA-256"), rows, "lc", notes=[note])


def amendment_table(lock: Lock) -> Table:
    rows = []
    for freeze in lock.history:
        name = f"Amendment {freeze.number - 1}" if freeze.number > 1 else "Freeze"
        timing = "after" if freeze.after_unblinding else "before"
        timing = (
            "as part of the analysis run" if freeze.during_run else f"{timing} trial arms and outcomes were first read"
        )
        rows.append(Row((f"{name}: {moment(freeze.frozen_at)}, by {freeze.frozen_by}, {timing}",), "heading"))
        rows.append(Row(("Freeze hash", freeze.freeze_sha256), "detail"))
        rows += [Row(("Reason", freeze.reason), "detail")] if freeze.reason else []
        rows += [Row(("Change", str(change)), "detail") for change in freeze.changes]
    amended = "" if lock.earlier else "There has been no amendment. "
    note = f"{amended}Names and times are the local computer's. audit/freezes/ keeps every lock and model."
    return Table("The freeze and its amendments", (), rows, "ll", notes=[note])


def file_table(title: str, hashes: Mapping[str, str]) -> Table:
    return Table(title, ("File", "SHA-256"), [Row(item) for item in hashes.items()], "lc")


def software_table(lock: Lock, current: environment.Software) -> Table:
    frozen, now = environment.versions(lock.software), environment.versions(current)
    names = [name for name in now | frozen if name != "code_sha256"]
    rows = [Row((name, frozen.get(name, "not installed"), now.get(name, "not installed"))) for name in names]
    notes = [
        f"SHA-256 of proglock's code {when}: {v['code_sha256']}"
        for when, v in (("at the freeze", frozen), ("at the analysis", now))
    ]
    return Table("Software", ("", "At the freeze", "At the analysis"), rows, "lll", notes=notes)
