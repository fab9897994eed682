"""The course of event-driven trials: who has entered, and what has been seen, at each look."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.survival import censor_at


@dataclass(frozen=True, eq=False)
class DataAtLook:
    """Trials at their cut-off dates. Only the first `enrolled` subjects of each have entered."""

    time: Floats  # [trial, subject]
    event: Flags
    enrolled: Integers  # [trial]
    events: Integers  # those that count towards the look; fewer than planned if the trial never has so many


def looks(
    entry: Floats, failure: Floats, censoring: Floats, events: Sequence[int], horizon: float | None
) -> list[DataAtLook]:
    """Cut each trial at its `events[k]`-th event within the horizon, or if there is none, when follow-up has ended.

    All arrays are [trial, subject], in order of entry. `censoring` is finite.
    """
    time, event = np.minimum(failure, censoring), failure <= censoring
    date, counts = entry + time, censor_at(time, event, horizon)[1]
    dates = np.sort(np.where(counts, date, np.inf), axis=1)
    found = []
    for planned in events:
        cut = dates[:, planned - 1, None] if planned <= dates.shape[1] else np.full((len(dates), 1), np.inf)
        ended = date <= cut
        found.append(
            DataAtLook(
                time=np.where(ended, time, cut - entry),
                event=event & ended,
                enrolled=np.count_nonzero(entry <= cut, axis=1),
                events=np.count_nonzero(counts & ended, axis=1),
            )
        )
    return found
