"""Each hypothesis's statistic on its way to its boundary."""

import math

from matplotlib.lines import Line2D

from proglock.outputs.findings import Findings
from proglock.outputs.render.canvas import COLOURS, GREY, canvas, shorten, to_svg
from proglock.outputs.table import Drawing
from proglock.outputs.testing_plan import subject_of

PANELS_IN_A_ROW = 3


def path_figure(findings: Findings) -> Drawing:
    plan, count = findings.plan, len(findings.plan.hypotheses)
    columns, rows = min(count, PANELS_IN_A_ROW), math.ceil(count / PANELS_IN_A_ROW)
    styles = {
        "−z": {"color": COLOURS[0], "marker": "o", "markersize": 4, "linewidth": 1.2},
        "Boundary": {"color": COLOURS[1], "marker": "_", "markersize": 9, "linestyle": "dashed", "linewidth": 0.8},
    }
    with canvas(0.35 + 1.3 * rows) as figure:
        for i, hypothesis in enumerate(plan.hypotheses, start=1):
            looks = findings.decisions.paths[hypothesis.name]
            axes, times = figure.add_subplot(rows, columns, i), [look.spending_time for look in looks]
            heights = [[-look.z for look in looks], [look.boundary for look in looks]]
            for values, style in zip(heights, styles.values(), strict=True):
                axes.add_line(Line2D(times, values, **style))  # type: ignore[arg-type]
            shown = [value for values in heights for value in values if math.isfinite(value)]
            axes.set(xlim=(0, 1.06), ylim=(min([0, *shown]) - 0.3, max([3, *shown]) + 0.6))
            axes.set_xticks(times, [f"{shorten(look.cut or '', 8)}\n{look.spending_time:.2f}" for look in looks])
            axes.axhline(0, color=GREY, linewidth=0.4)
            axes.set_title(shorten(f"{hypothesis.name}: {subject_of(plan, hypothesis)}", 100 // columns), loc="left")
        keys = [Line2D([], [], **style) for style in styles.values()]  # type: ignore[arg-type]
        figure.legend(keys, list(styles), loc="outside right center")
        svg = to_svg(figure)
    note = "A point on or above its boundary, at the α now held, rejects."
    return Drawing(svg, "Each test by cut and spending time", note)
