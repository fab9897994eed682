"""A design in words, for the report and the terminal alike."""

from collections.abc import Iterator

from proglock.design.power_check import LARGEST_TRIAL, SURE_ENOUGH
from proglock.design.testing_section import recommended_events
from proglock.errors import counted
from proglock.formatting import fixed, percent, plain, series
from proglock.outputs import wording
from proglock.study.analyses import Analysis
from proglock.study.design_section import spending_of
from proglock.study.meaning import Document
from proglock.study.paths import STUDY_FILE
from proglock.study.plan import Plan
from proglock.study.testing import OVERALL
from proglock.study.units import in_months

MOST_CUTS = 10


def span(time: float, unit: str, digits: int = 3) -> str:
    """`730 days (24.0 months)`."""
    months = None if in_months(1, unit) == 1 else in_months(time, unit)
    return f"{plain(time, digits)} {unit}" + ("" if months is None else f" ({fixed(months, 1)} months)")


def several(design: Document) -> bool:
    return len(design.get("hypotheses", ())) + len(design.get("without_external", ())) > 1


def analysis_of(plan: Plan, design: Document) -> Analysis:
    return next(analysis for analysis in plan.analyses if analysis.name == design["analysis"])


def headline(design: Document) -> str:
    saved, events = design["events_saved"], design["events_unadjusted"]
    if saved > 0:
        text = f"{counted(events - saved, 'event')} in place of {events:,}: {saved:,} saved ({percent(saved / events)})"
    else:
        text = f"{counted(design['events_adjusted'], 'event')}: adjustment saves none"
    if _falls_short(design):
        text += ", by a formula that falls short here"
    return f"{design['name']}: {text}" if several(design) else text


def answer(plan: Plan, design: Document) -> list[str]:
    """What follows the headline."""
    given, (low, high), off = design["assumptions"], design["rho_interval"], design["check"]["off"]
    without_score = design["power_if_rho_is_lower"][0]
    monitored = (
        f", and {percent(without_score['with_monitoring'])} with blinded monitoring"
        if given["monitoring"] and design["events_saved"] > 0
        else ""
    )
    # Beside a simulated power that is lower, the formula's without the score would read as a safe floor.
    useless = f" If ρ proves to be zero, the power is {percent(without_score['at_adjusted_events'])}{monitored}."
    texts = [
        f"{'By the formula, that' if off else 'That'} gives {plain(100 * given['power'])}% power for {effect(given)} "
        f"at one-sided α = {plain(given['alpha'])}. The cross-validated ρ is {fixed(design['rho_cv'])} (95% interval "
        f"{fixed(low)} to {fixed(high)}), and the plan uses {fixed(design['rho_planning'])}."
        f"{'' if _falls_short(design) else useless}",
        simulated(design) if off else "",
        _event_share(design) if design["duration"] is None else _duration(plan, design),
        _running_out(design),
        _as_in_plan(design),
    ]
    return [text for text in texts if text]


def warnings(design: Document) -> list[str]:
    """With what the answer says of the first hypothesis's check, for the others."""
    texts = list(design["warnings"])
    for each in design["hypotheses"][1:]:
        too_few = (each["events_in_plan"] or each["events_adjusted"]) < each["events_adjusted"]
        found = (simulated(each) * each["check"]["off"], _running_out(each), _as_in_plan(each) * too_few)
        texts += [f"{each['name']}: {text}" for text in found if text]
    return texts + [
        f"{each['name']}: The external data lack the outcome of {each['endpoint']}, so it is planned with no saving, "
        "and nothing is known of when its events will come."
        for each in design["without_external"]
    ]


def effect(given: Document) -> str:
    margin = f" against a margin of {plain(given['margin'])}" if given["margin"] != 1 else ""
    return f"a hazard ratio of {plain(given['hazard_ratio'])}{margin}"


def simulated(design: Document) -> str:
    """The design's check of its own formula."""
    check, goal = design["check"], f"{plain(100 * design['assumptions']['power'])}%"
    if check["power"] is None:
        return f"With more than {LARGEST_TRIAL:,} subjects, the formula was not checked by simulation."
    error = 100 * (check["power"] * (1 - check["power"]) / check["trials"]) ** 0.5
    text = f"In {check['trials']:,} simulated trials of this size, the power is {percent(check['power'])}"
    if not check["off"]:
        return f"{text} (Monte Carlo standard error {fixed(error, 1)} points)."
    if not (size := check["reaching"]):
        return f"{text}, not {goal}. No size was found that gives {goal}: use `proglock simulate` to plan this trial."
    sizes = f"{counted(size['events'], 'event')} and {counted(size['subjects'], 'subject')}"
    advice = f"Plan for {sizes}, which" if _falls_short(design) else f"{sizes} would do: they"
    return f"{text}, not {goal}. {advice} reach {percent(size['power'])}."


def score_adds(design: Document) -> Iterator[str]:
    if not (found := design["score_adds"]):
        return
    low, high = found["difference_interval"]
    verdict = (
        "The score does better."
        if low > 0
        else "The predictors do better."
        if high < 0
        else "Neither is clearly better."
    )
    yield (
        f"In the external data, the score removes {percent(found['score'])} of the variance, and adjusting for its "
        f"predictors directly, as {counted(found['predictor_columns'], 'column')}, removes "
        f"{percent(found['predictors'])}. The difference is {fixed(100 * (found['score'] - found['predictors']), 1)} "
        f"points (95% interval {fixed(100 * low, 1)} to {fixed(100 * high, 1)}). {verdict}"
    )


def how_to_paste(plan: Plan, design: Document) -> str:
    text = "To analyse the trial as designed, " + (
        f"make this the `testing` section of {STUDY_FILE}." if plan.hypotheses else f"add this to {STUDY_FILE}."
    )
    if max(len(each["looks"]) for each in design["hypotheses"]) > MOST_CUTS:
        text += f" First reduce the looks to {MOST_CUTS}, the most that an analysis takes."
    if any(_falls_short(each) and each["check"]["reaching"] for each in design["hypotheses"]):
        text += " Where the formula falls short, it has the events that the simulated trials call for."
    return f"{text} It is part of the plan, so after the freeze a change needs an amendment."


def assumptions(plan: Plan, design: Document, folds: int, repeats: int) -> list[tuple[str, str]]:
    given, external, analysis = design["assumptions"], design["external"], analysis_of(plan, design)
    estimand = "conditional on the strata alone" if analysis.strata else "unconditional"
    population = f" Population: {design['population']}." if design["population"] != OVERALL else ""
    return [
        ("Endpoint", f"{plan.endpoint.name}, in {plan.unit}.{population}"),
        (
            "Effect",
            f"{effect(given).capitalize()}, {estimand} and constant over time, to be detected "
            f"with {plain(100 * given['power'])}% power at one-sided α = {plain(given['alpha'])}.",
        ),
        ("Allocation", f"One treated arm and the control; {plain(100 * given['allocation'], 3)}% are treated."),
        ("Primary analysis" if analysis == plan.primary else "Analysis", wording.analysis_in_words(plan, analysis)),
        ("Looks", _looks(given)),
        *([("Monitoring", _monitoring(design))] if given["monitoring"] else []),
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


def _looks(given: Document) -> str:
    if len(given["looks"]) == 1:
        return "One, at the end."
    looks = series([plain(100 * look, 3) + "%" for look in given["looks"]])
    text = f"At {looks} of the information. Spending of α: {spending_of(given['spending'])}."
    if isinstance(given["futility"], dict):
        text += f" Spending of β, for futility: {spending_of(given['futility'])}."
    return text + (" The futility bounds do not bind, and the power allows for them." if given["futility"] else "")


def _monitoring(design: Document) -> str:
    planned, most = design["monitoring"]["planned"], design["monitoring"]["most"]
    return (
        f"When the planned events have come, ρ is estimated without arms. The last look then waits for {most:,} × "
        f"(1 − ρ²) events, and for at least {planned:,}."
    )


def _as_in_plan(design: Document) -> str:
    events = design["events_in_plan"]
    if events in (None, recommended_events(design)):
        return ""
    power = next(entry["adjusted"] for entry in design["power_at_events"] if entry["events"] == events)
    then = (
        "more than these subjects are expected to have"
        if power is None
        else f"for {percent(power)} power by the formula"
    )
    return f"The testing plan now has {counted(events, 'event')}, {then}."


def _falls_short(design: Document) -> bool:
    return bool(design["check"]["off"] and design["check"]["power"] < design["assumptions"]["power"])


def _running_out(design: Document) -> str:
    check = design["check"]
    if check["short_of_events"] <= 1 - SURE_ENOUGH:
        return ""
    limit = (
        "within the analysis's horizon" if design["external"]["reaches_horizon"] else "within the cohort's follow-up"
    )
    return (
        f"With {counted(design['subjects'], 'subject')}, {percent(check['short_of_events'], 0)} of trials never have "
        f"{counted(design['events_adjusted'], 'event')} {limit}. With {check['subjects_for_events']:,} subjects, "
        f"{percent(SURE_ENOUGH, 0)} do."
    )


def _recruitment(plan: Plan, given: Document) -> list[tuple[str, str]]:
    accrual, dropout = given["accrual"], given["dropout"]
    subjects = counted(given["subjects"], "subject") if given["subjects"] else "Subjects"
    if not accrual:
        return [("Accrual", f"Not given. {subjects} are taken to enter at once, and to be censored as the cohort was.")]
    then = accrual["follow_up"]
    rates = series([f"{plain(piece['rate'])} from {plain(piece['start'])}" for piece in accrual["pieces"]])
    pace = f"at rates in proportion to {rates} {plan.unit}," if rates else "at a constant rate"
    entry = f"{subjects} enter {pace} over {span(accrual['duration'], plan.unit, 6)}."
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
    events = "the formula's events" if design["check"]["off"] else "the events"
    text = (
        f"With {counted(design['subjects'], 'subject')}, {events} are expected {span(design['duration'], plan.unit)} "
        f"after the first enters, when {percent(design['event_share'], 0)} have had one."
    )
    # Where the formula falls short, its saving is not to be had.
    if _falls_short(design) or min(design[key] or 0 for key in ("events_saved", "time_saved", "subjects_saved")) <= 0:
        return text
    sooner, fewer = span(design["time_saved"], plan.unit), counted(design["subjects_saved"], "subject")
    if design["assumptions"]["subjects"]:
        return (
            f"{text} That is {sooner} sooner than without adjustment. Keeping the duration would save {fewer} instead."
        )
    return f"{text} That saves {fewer}. Keeping them would end the trial {sooner} sooner instead."
