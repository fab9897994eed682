"""How well a score orders event times."""

from bisect import bisect_left, bisect_right, insort
from itertools import groupby

import numpy as np

from proglock.arrays import Flags, Floats
from proglock.inference.survival import censor_at, martingale_residuals, pooled_correlation


def c_index(risk: Floats, time: Floats, event: Flags) -> float | None:
    """Harrell's C: among pairs whose order of events is known, the share in which the earlier has the higher risk.

    A tie in risk counts half. Two events at one time are no pair; a time censored then counts as later.
    """
    later: list[float] = []
    agreeing = pairs = 0.0
    order = np.lexsort((event, -time))
    subjects = zip(time[order].tolist(), event[order].tolist(), risk[order].tolist(), strict=True)
    for (_, failed), group in groupby(subjects, key=lambda subject: subject[:2]):
        risks = [subject[2] for subject in group]
        if failed:
            agreeing += sum(bisect_left(later, value) + bisect_right(later, value) for value in risks) / 2
            pairs += len(risks) * len(later)
        for value in risks:
            insort(later, value)
    return agreeing / pairs if pairs else None


def evaluate(
    scores: Floats, time: Floats, event: Flags, horizon: float | None, higher_is_worse: bool
) -> dict[str, float | None]:
    """A frozen score in a cohort that it was not trained on, for its card."""
    (time, event), risk = censor_at(time, event, horizon), scores if higher_is_worse else -scores
    rho = pooled_correlation(risk, martingale_residuals(time, event))
    return {
        "n": len(time),
        "events": int(event.sum()),
        "rho": None if np.isnan(rho) else float(rho),
        "c_index": c_index(risk, time, event),
    }
