"""The design report, for a protocol's appendix. It is the same before and after the freeze."""

from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.ticker import PercentFormatter

from proglock.audit.lock import external_sha256, plan_sha256
from proglock.outputs.certificate.freeze_tables import file_table
from proglock.outputs.design import design_wording
from proglock.outputs.design.design_tables import DesignTables
from proglock.outputs.render.canvas import COLOURS, GREY, canvas, to_svg
from proglock.outputs.render.html import render_html
from proglock.outputs.table import Row, Table
from proglock.planning.cross_validation import IMPUTER_SAMPLE, LARGE_COHORT
from proglock.study.meaning import Document
from proglock.study.plan import Plan


def design_html(
    plan: Plan, design: Document, learners: Sequence[Document], record: Document, cross_validation: Document
) -> str:
    """`record` is that of reading the external data."""
    plan_hash = plan_sha256(plan.locked)
    external_hash = external_sha256([record["files"][path] for path in plan.external_files])
    note = "A freeze of this plan and these data has the same two hashes. The design section is not part of the plan."
    hashes = [Row(("Plan", plan_hash)), Row(("External data", external_hash))]
    flow = [Row((step["text"], f"{step['count']:,}")) for step in record["flow"]]
    return render_html(
        "design.html.j2",
        plan=plan,
        design=design,
        learners=learners,
        words=design_wording,
        assumptions=design_wording.assumptions(
            plan, design, cross_validation["folds"], len(learners[0]["rho_by_repeat"])
        ),
        settings=cross_validation["learners"][plan.model.learner],
        tables=DesignTables(plan, design),
        large_cohort=design["external"]["subjects"] > LARGE_COHORT and IMPUTER_SAMPLE,
        figure=Markup(power_figure(design)),
        data_warnings=record["warnings"],
        plan_hash=plan_hash,
        flow=Table("External subjects", ("", "Number"), flow, "lr"),
        hashes=Table("Hashes", ("Of", "SHA-256"), hashes, "lc", notes=[note]),
        files=file_table("Input files", record["files"]),
    )


def power_figure(design: Document) -> str:
    """Power against the true ρ, from zero to the cross-validated one."""
    entries, goal = design["power_if_rho_is_lower"], design["assumptions"]["power"]
    rho = [entry["rho"] for entry in entries]
    lines = [("adjusted", "planned", COLOURS[0], "solid"), ("unadjusted", "unadjusted design", COLOURS[1], "dashdot")]
    with canvas(2.7) as figure:
        axes = figure.subplots()
        for key, name, colour, dashes in lines[: 2 if design["trials"]["unadjusted"] else 1]:
            power, label = [entry[f"at_{key}_events"] for entry in entries], f"{design[f'events_{key}']:,} events"
            axes.plot(rho, power, color=colour, linestyle=dashes, linewidth=1.4, label=f"{label} ({name})")
        axes.axhline(goal, color=GREY, linewidth=0.6, linestyle="dashed", label="Planned power")
        axes.plot(design["rho_planning"], goal, "o", color=COLOURS[0], markersize=5, label="Planning ρ", clip_on=False)
        lowest = min(entries[0]["at_adjusted_events"], goal - 0.05) - 0.02
        axes.set(xlim=(0, max(rho[-1], 0.01)), ylim=(max(lowest, 0), 1), xlabel="True ρ", ylabel="Power")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.yaxis.get_major_locator().set_params(steps=[1, 2, 5, 10])  # type: ignore[call-arg]
        axes.grid(axis="y", color="#E3E6EA", linewidth=0.5)
        figure.legend(loc="outside upper center", ncols=4, columnspacing=1.2)
        return to_svg(figure)
