"""The figures of the simulation reports."""

import math

import pandas as pd

from proglock.documents.canvas import COLOURS, GREY, canvas, to_svg

_GRID = "#E3E6EA"


def power_curves_figure(curves: pd.DataFrame) -> str:
    """A panel for each case: power on the left axis, and the gain in power on the right."""
    top = max(math.ceil(10 * curves["gain"].max()) / 10, 0.1)
    cases = curves.groupby("case", sort=False)
    with canvas(6.9) as figure:
        panels = list(figure.subplots(3, 3).flat)
        for i, (case, rows) in enumerate(cases):
            power, x = panels[i], rows["exp_theta"]
            gain = power.twinx()
            lines = [
                *power.plot(x, rows["reject_unadjusted"], color=GREY, linestyle="dashed", linewidth=1.2),
                *power.plot(x, rows["reject_adjusted"], color=COLOURS[0], linewidth=1.2),
                *gain.plot(x, rows["gain"], color=COLOURS[1], linestyle="dashdot", linewidth=1.2),
            ]
            power.set(ylim=(-0.04, 1.04), xticks=[0.4, 0.6, 0.8, 1], xlabel="exp(θ)")
            power.set_title(f"Case {case}", loc="left", fontweight="bold")
            power.grid(axis="y", color=_GRID, linewidth=0.5)
            gain.set(ylim=(-0.04 * top, 1.04 * top), yticks=[top * step / 5 for step in range(6)])
            gain.spines["right"].set(visible=True, color=COLOURS[1])
            gain.tick_params(colors=COLOURS[1])
            if i % 3 == 0:
                power.set_ylabel("Power")
            if i % 3 == 2 or i == len(cases) - 1:
                gain.set_ylabel("Gain in power", color=COLOURS[1])
        for unused in panels[len(cases) :]:
            unused.axis("off")
        labels = ["Unadjusted (left axis)", "Adjusted for the score (left axis)", "Gain (right axis)"]
        figure.legend(lines, labels, loc="center", bbox_to_anchor=(0.68, 0.18))
        return to_svg(figure)
