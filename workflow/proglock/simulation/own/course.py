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


class Course:
    """Arrays are [trial, subject], in order of entry, and `censoring` is finite. The first `size` subjects count."""

    def __init__(
        self, entry: Floats, failure: Floats, censoring: Floats, horizon: float | None, size: Integers | None = None
    ) -> None:
        self._entry, self._time, self._event = entry, np.minimum(failure, censoring), failure <= censoring
        self._size = np.full(len(entry), entry.shape[1]) if size is None else size
        self._end = entry + self._time
        counts = censor_at(self._time, self._event, horizon)[1] & (np.arange(entry.shape[1]) < self._size[:, None])
        self._dates = np.sort(np.where(counts, self._end, np.inf), axis=1)

    def date_of(self, events: int | Integers) -> Floats:
        """When each trial has this many events within the horizon; infinite if it never does."""
        trials, n = self._dates.shape
        return np.where(events <= n, self._dates[np.arange(trials), np.minimum(events, n) - 1], np.inf)

    def at(self, date: Floats) -> DataAtLook:
        """An infinite date is when follow-up has ended."""
        cut = date[:, None]
        ended = self._end <= cut
        return DataAtLook(
            time=np.where(ended, self._time, cut - self._entry),
            event=self._event & ended,
            enrolled=np.minimum(np.count_nonzero(self._entry <= cut, axis=1), self._size),
            events=np.count_nonzero(self._dates <= np.minimum(cut, np.finfo(np.float64).max), axis=1),
        )


def looks(
    entry: Floats, failure: Floats, censoring: Floats, events: Sequence[int], horizon: float | None
) -> list[DataAtLook]:
    """Cut each trial at its `events[k]`-th event within the horizon, or if there is none, when follow-up has ended."""
    course = Course(entry, failure, censoring, horizon)
    return [course.at(course.date_of(planned)) for planned in events]
