"""A design in words, for the report and the terminal alike."""

from proglock.errors import counted
from proglock.formatting import fixed, percent, plain, series
from proglock.outputs import wording
from proglock.study.meaning import Document
from proglock.study.plan import Plan
from proglock.study.units import in_months

SPENDING = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}


def span(time: float, unit: str, digits: int = 3) -> str:
    """`730 days (24.0 months)`."""
    months = None if in_months(1, unit) == 1 else in_months(time, unit)
    return f"{plain(time, digits)} {unit}" + ("" if months is None else f" ({fixed(months, 1)} months)")


def headline(design: Document) -> str:
    saved, events = design["events_saved"], design["events_unadjusted"]
    if not saved:
        return f"{counted(events, 'event')}: adjustment saves none"
    return f"{counted(events - saved, 'event')} in place of {events:,}: {saved:,} saved ({percent(saved / events)})"


def answer(plan: Plan, design: Document) -> list[str]:
    """What follows the headline."""
    given, (low, high) = design["assumptions"], design["rho_interval"]
    return [
        f"That gives {plain(100 * given['power'])}% power for a hazard ratio of {plain(given['hazard_ratio'])} at "
        f"one-sided α = {plain(plan.alpha)}. The cross-validated ρ is {fixed(design['rho_cv'])} (95% interval "
        f"{fixed(low)} to {fixed(high)}), and the plan uses {fixed(design['rho_planning'])}. If ρ proves to be zero, "
        f"the power is {percent(design['power_if_rho_is_lower'][0]['at_adjusted_events'])}.",
        _event_share(design) if design["duration"] is None else _duration(plan, design),
    ]


def assumptions(plan: Plan, design: Document, folds: int, repeats: int) -> list[tuple[str, str]]:
    given, external = design["assumptions"], design["external"]
    estimand = "conditional on the strata alone" if plan.primary.strata else "unconditional"
    looks = series([plain(100 * look, 3) + "%" for look in given["looks"]])
    return [
        ("Endpoint", f"{plan.endpoint.name}, in {plan.unit}."),
        (
            "Effect",
            f"A hazard ratio of {plain(given['hazard_ratio'])}, {estimand} and constant over time, to be detected "
            f"with {plain(100 * given['power'])}% power at one-sided α = {plain(plan.alpha)}.",
        ),
        ("Allocation", f"One treated arm and the control; {plain(100 * given['allocation'], 3)}% are treated."),
        ("Primary analysis", wording.analysis_in_words(plan, plan.primary)),
        (
            "Looks",
            f"At {looks} of the information, with Lan-DeMets spending of the {SPENDING[given['spending']]} type."
            if len(given["looks"]) > 1
            else "One, at the end.",
        ),
        *_recruitment(plan, given),
        (
            "External data",
            f"{counted(external['subjects'], 'subject')} with {counted(external['events'], 'event')}, followed for up "
            f"to {span(external['longest_follow_up'], plan.unit)}. The trial's controls are taken to fare as they did.",
        ),
        ("Score", wording.score(plan)),
        ("Cross-validation", f"{folds} folds; {counted(repeats, 'repeat')}; seed {plan.seed}."),
        ("Discount", f"The planning ρ is {plain(given['discount'])} times the cross-validated ρ, and at least zero."),
    ]


def _recruitment(plan: Plan, given: Document) -> list[tuple[str, str]]:
    accrual, dropout = given["accrual"], given["dropout"]
    subjects = counted(given["subjects"], "subject") if given["subjects"] else "Subjects"
    if not accrual:
        return [("Accrual", f"Not given. {subjects} are taken to enter at once, and to be censored as the cohort was.")]
    then = accrual["follow_up"]
    entry = f"{subjects} enter at a constant rate over {span(accrual['duration'], plan.unit, 6)}."
    end = "" if then is None else f" The final analysis is due {span(then, plan.unit, 6)} after the last has entered."
    lost = dropout and f"{plain(100 * dropout['share'])}% by {span(dropout['by'], plan.unit, 6)}, at a constant hazard."
    return [("Accrual", entry + end), ("Dropout", lost or "None.")]


def reference_share(design: Document) -> str:
    """The event share that ρ refers to."""
    if design["assumptions"]["subjects"] or design["assumptions"]["accrual"]:
        return f"a trial in which {percent(design['event_share'], 0)} of the subjects have an event"
    share = percent(design["follow_up"]["control_event_share"], 0)
    return f"a trial in which {share} of the subjects have an event, as in the external cohort"


def _event_share(design: Document) -> str:
    subjects = counted(design["subjects"], "subject")
    if design["assumptions"]["subjects"]:
        return f"With {subjects}, this ρ refers to {reference_share(design)}. Give design.accrual for the duration."
    return (
        f"This ρ refers to {reference_share(design)}. A smaller share, from shorter follow-up or from the treatment's "
        "effect, lowers ρ and the power: give design.accrual to plan for it. At the cohort's follow-up, the events "
        f"would take {subjects}."
    )


def _duration(plan: Plan, design: Document) -> str:
    text = (
        f"With {counted(design['subjects'], 'subject')}, the events are expected {span(design['duration'], plan.unit)} "
        f"after the first enters, when {percent(design['event_share'], 0)} have had one."
    )
    if not (design["events_saved"] and design["time_saved"]):
        return text
    sooner, fewer = span(design["time_saved"], plan.unit), counted(design["subjects_saved"], "subject")
    if design["assumptions"]["subjects"]:
        return (
            f"{text} That is {sooner} sooner than without adjustment. Keeping the duration would save {fewer} instead."
        )
    return f"{text} That saves {fewer}. Keeping them would end the trial {sooner} sooner instead."
