"""What blinded monitoring found, in words."""

from collections.abc import Iterator, Sequence

from proglock.formatting import fixed, plain
from proglock.planning.cross_validation import MIN_EVENTS
from proglock.study.meaning import Document
from proglock.study.plan import Plan

HEADER = (
    "Hypothesis",
    "Subjects",
    "Events\nso far",
    "Observed\nρ",
    "Events\nplanned",
    "Events\nneeded",
    "Without\nadjustment",
)


def cells(found: Document) -> tuple[str, ...]:
    subjects, events, *sizes = (
        plain(found[key]) for key in ("subjects", "events", "events_planned", "events_needed", "events_unadjusted")
    )
    return (found["hypothesis"], subjects, events, fixed(found["rho"]), *sizes)


def advice(plan: Plan, hypotheses: Sequence[Document]) -> Iterator[str]:
    for found in hypotheses:
        yield f"{found['hypothesis']}: {_verdict(found)}"
    if any(found["rho"] is not None for found in hypotheses):
        yield "These events are by the formula. Where the design report says that it falls short, they do too."
    if any(found["rho"] is not None and found["events"] < found["events_planned"] for found in hypotheses):
        yield "ρ usually grows with the events. Monitor again when the planned events have come, and decide then."
    if plan.treatments and len(plan.treatments) > 1:
        yield (
            "Without arms, the subjects, the events so far and ρ are those of all arms together. The events planned "
            "and needed are those of a hypothesis's two arms."
        )


def _verdict(found: Document) -> str:
    needed, planned = found["events_needed"], found["events_planned"]
    goal = f"{plain(100 * found['power'])}% power for a hazard ratio of {plain(found['hazard_ratio'])}"
    if needed is None:
        return f"ρ needs at least {MIN_EVENTS} events. Monitor again later."
    if needed == planned:
        return f"At this ρ, the {planned:,} planned events are enough for {goal}."
    beyond = " That is more than there are subjects so far." if needed > found["subjects"] else ""
    return (
        f"At this ρ, {goal} needs {needed:,} events, {needed - planned:,} more than planned. Hold the last look until "
        f"then, and leave the interim looks as they are.{beyond}"
    )
