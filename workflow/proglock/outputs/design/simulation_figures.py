"""The figures of the simulation reports."""

import math

import pandas as pd

from proglock.outputs.render.canvas import COLOURS, GREY, canvas, to_svg

_GRID = "#E3E6EA"
_METHODS = (("unadjusted", GREY, "white", "o", -0.18), ("adjusted", COLOURS[0], COLOURS[0], "s", 0.18))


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


def rates_figure(rows: pd.DataFrame, alpha: float, power: float) -> str:
    """Type I error and power by `scenario` and `scheme`, with 95% Monte Carlo intervals and the design's targets."""
    places: dict[tuple[str, str], float] = {}
    headings: dict[str, float] = {}
    for scenario, scheme in dict.fromkeys(zip(rows["scenario"], rows["scheme"], strict=True)):
        headings.setdefault(scenario, len(places) + len(headings))
        places[scenario, scheme] = len(places) + len(headings)
    lines = len(places) + len(headings)
    with canvas(0.9 + 0.19 * lines) as figure:
        panels = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.06})
        for panel, effect, target, name in zip(
            panels, ("null", "efficacy"), (alpha, power), ("Type I error (%)", "Power (%)"), strict=True
        ):
            keys = []
            for method, colour, fill, marker, nudge in _METHODS:
                part = rows[(rows["effect"] == effect) & (rows["method"] == method)]
                y = [places[key] + nudge for key in zip(part["scenario"], part["scheme"], strict=True)]
                rate, error = 100 * part["rejection_rate"], 196 * part["rejection_rate_mc_error"]
                style = {"color": colour, "markerfacecolor": fill, "markersize": 4, "linewidth": 0.9}
                keys.append(panel.errorbar(rate, y, xerr=error, fmt=marker, **style))
            keys.append(panel.axvline(100 * target, color=COLOURS[1], linewidth=0.8, linestyle="dashed"))
            panel.set(xlabel=name, ylim=(lines - 0.3, -0.6))
            panel.grid(axis="x", color=_GRID, linewidth=0.5)
            panel.tick_params(axis="y", length=0)
        panels[0].set_xlim(left=0)
        panels[0].set_yticks([*headings.values(), *places.values()], [*headings, *(scheme for _, scheme in places)])
        for label in panels[0].get_yticklabels()[: len(headings)]:
            label.set_fontweight("bold")
        figure.legend(keys, ["Unadjusted", "Adjusted", "The design's target"], loc="outside upper center", ncols=3)
        return to_svg(figure)
