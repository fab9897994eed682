"""The freeze certificate."""

from collections.abc import Mapping
from typing import Any

from proglock.audit.lock import Lock, locked_plan
from proglock.outputs import wording
from proglock.outputs.certificate import freeze_tables
from proglock.outputs.certificate.model_card import importance_table, model_card
from proglock.outputs.render.html import render_html


def certificate_html(lock: Lock, card: Mapping[str, Any]) -> str:
    """Made from the lock and the model alone, so that it stays the same whatever happens to the study file."""
    plan = locked_plan(lock)
    return render_html(
        "certificate.html.j2",
        plan=plan,
        lock=lock,
        notices=freeze_tables.timing_notices(lock),
        plan_in_words=wording.plan_in_words(plan),
        hashes=freeze_tables.hash_table(lock),
        amendments=freeze_tables.amendment_table(lock),
        model_card=model_card(plan, card),
        importance=importance_table(plan, card),
        files=freeze_tables.file_table("Files that were frozen", lock.external_hashes),
    )
