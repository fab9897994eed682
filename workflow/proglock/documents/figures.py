"""The figures of the trial report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from proglock.arrays import Flags, Floats
from proglock.documents import numbers, wording
from proglock.documents.canvas import COLOURS, DASHES, GREY, canvas, shorten, to_svg
from proglock.inference.survival import kaplan_meier
from proglock.study.plan import ARM, EVENT, TIME, Plan
from proglock.trial.results import Result, pairs

CENSOR_MARKS_UP_TO = 1000
FOREST_ROWS_PER_PAGE = 12
Groups = dict[str, Flags]


def arms_figure(plan: Plan, outcomes: pd.DataFrame) -> str:
    """Kaplan-Meier curves by arm, with numbers at risk."""
    arms = sorted(outcomes[ARM].cat.categories, key=lambda arm: arm == plan.control)
    return _survival_figure(plan, outcomes, {arm: (outcomes[ARM] == arm).to_numpy() for arm in arms}, plan.control)


def score_figure(plan: Plan, outcomes: pd.DataFrame, scores: Floats) -> str:
    """Kaplan-Meier curves by third of the score, arms pooled."""
    third = np.searchsorted(np.quantile(scores, [1 / 3, 2 / 3]), scores)
    names = ("Lowest third", "Middle third", "Highest third")
    return _survival_figure(
        plan, outcomes, {name: third == i for i, name in enumerate(names) if (third == i).any()}, None
    )


def _survival_figure(plan: Plan, outcomes: pd.DataFrame, groups: Groups, reference: str | None) -> str:
    time, event = outcomes[TIME].to_numpy(), outcomes[EVENT].to_numpy()
    end = time.max() or 1.0
    ticks = [tick for tick in MaxNLocator(7, steps=[1, 2, 2.5, 5, 6, 10]).tick_values(0, end) if 0 <= tick <= end]
    table_height = 0.17 * len(groups) + 0.05
    with canvas(3.1 + table_height + 0.16 * (len(groups) > 3) * len(groups)) as figure:
        curves, at_risk = figure.subplots(2, height_ratios=[2.2, table_height])
        lines = []
        for i, (name, members) in enumerate(groups.items()):
            colour, dashes = (GREY, "dashed") if name == reference else (COLOURS[i % 6], DASHES[i % 3])
            lines.append(_draw_curve(curves, time[members], event[members], colour, dashes))
            for tick in ticks:
                at_risk.text(tick, i, f"{(time[members] >= tick).sum():,}", ha="center", va="center", color=colour)
        labels = [f"{shorten(name, 60)} (N = {members.sum():,})" for name, members in groups.items()]
        columns = 1 if len(groups) > 3 or sum(map(len, labels)) > 90 else 3
        figure.legend(lines, labels, loc="outside upper center", ncols=columns)
        limits = (-0.04 * end, 1.03 * end)
        curves.set(
            xlim=limits, ylim=(0, 1.02), xlabel=f"Time ({shorten(plan.unit, 40)})", ylabel="Probability of no event"
        )
        curves.set_xticks(ticks, [numbers.plain(tick) for tick in ticks])
        curves.grid(axis="y", color="#E3E6EA", linewidth=0.5)
        at_risk.set(xlim=limits, ylim=(len(groups) - 0.5, -0.5), xticks=[], frame_on=False)
        at_risk.set_yticks(range(len(groups)), [shorten(name, 26) for name in groups])
        at_risk.tick_params(length=0)
        at_risk.set_title("Number at risk", loc="left", fontweight="bold", pad=3)
        return to_svg(figure)


def _draw_curve(axes: Axes, time: Floats, event: Flags, colour: str, dashes: str) -> Line2D:
    curve = kaplan_meier(time, event)
    steps = np.concatenate([[0], curve.time, [time.max()]])
    heights = np.concatenate([[1], curve.at(steps[1:])])
    (line,) = axes.step(steps, heights, where="post", color=colour, linestyle=dashes, linewidth=1.2)
    if len(time) <= CENSOR_MARKS_UP_TO:
        marks = np.unique(time[~event])
        axes.vlines(marks, curve.at(marks) - 0.012, curve.at(marks) + 0.012, color=colour, linewidth=0.4)
    return line


def forest_figure(plan: Plan, results: list[Result]) -> str:
    """Each comparison's unadjusted and adjusted hazard ratio, with their intervals."""
    return _forest(plan, _by_heading(results))


def forest_pages(plan: Plan, results: list[Result]) -> list[str]:
    """The same figure in parts where it would not fit one page; otherwise nothing."""
    comparisons, size = _by_heading(results), FOREST_ROWS_PER_PAGE
    starts = range(0, len(comparisons), size)
    return [_forest(plan, comparisons[start : start + size]) for start in starts] if len(starts) > 1 else []


def _by_heading(results: list[Result]) -> list[tuple[Result, Result]]:
    order = list(dict.fromkeys((result.analysis, result.treatment) for result in results))
    return sorted(pairs(results), key=lambda pair: order.index((pair[0].analysis, pair[0].treatment)))


def _forest(plan: Plan, comparisons: list[tuple[Result, Result]]) -> str:
    rows: list[str | tuple[Result, Result]] = []
    for comparison in comparisons:
        heading = f"{comparison[0].analysis}: {comparison[0].treatment} against {comparison[0].control}"
        rows += [comparison] if heading in rows else [heading, comparison]
    ends = [end for pair in comparisons for r in pair for end in (r.ci_low, r.ci_high) if numbers.is_number(end)]
    low, high = max(min([*ends, 0.6]) / 1.1, 0.05), min(max([*ends, 1.6]) * 1.1, 20)
    tops = np.cumsum([0, *(0.8 if isinstance(row, str) else 1 for row in rows)])
    with canvas(0.95 + 0.36 * tops[-1]) as figure:
        names, plot, values = figure.subplots(1, 3, width_ratios=[2.1, 3, 1.5], sharey=True)
        for top, row in zip(tops, rows, strict=False):
            if isinstance(row, str):
                style = {"bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1}, "in_layout": False}
                names.text(0, top + 0.5, shorten(row, 100), fontweight="bold", va="center", **style)
                continue
            names.text(0.04, top + 0.3, shorten(wording.population(plan, row[0]), 36), va="center", in_layout=False)
            names.text(0.04, top + 0.7, f"n = {row[0].n:,}; {row[0].events:,} events", va="center", color=GREY)
            for result, y, colour, marker in zip(row, (top + 0.3, top + 0.7), (GREY, COLOURS[0]), "os", strict=True):
                plot.plot(
                    np.clip([result.ci_low, result.ci_high], low / 2, high * 2), [y, y], color=colour, linewidth=1.2
                )
                plot.plot(result.hr, y, marker, color=colour, markersize=4, markerfacecolor=_fill(marker, colour))
                values.text(0, y, wording.estimate(result), va="center", color=colour, in_layout=False)
        plot.set(xscale="log", xlim=(low, high), ylim=(tops[-1], 0), yticks=[])
        plot.set_xlabel(f"Hazard ratio and {wording.level(plan)} CI (log scale)")
        marks = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20) if high / low > 8 else (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4)
        ticks = [tick for tick in marks if low <= tick <= high]
        plot.set_xticks(ticks, [numbers.plain(tick) for tick in ticks])
        plot.minorticks_off()
        plot.axvline(1, color=GREY, linewidth=0.6)
        plot.spines["left"].set_visible(False)
        names.set_zorder(1)  # A long heading runs over the plot.
        names.axis("off")
        values.axis("off")
        keys = [
            Line2D([], [], color=c, marker=m, markersize=4, markerfacecolor=_fill(m, c))
            for c, m in ((GREY, "o"), (COLOURS[0], "s"))
        ]
        figure.legend(keys, ["Unadjusted", "Adjusted"], loc="outside upper center", ncols=2)
        return to_svg(figure)


def _fill(marker: str, colour: str) -> str:
    return "white" if marker == "o" else colour
