"""The catalogue's entries for a study with a testing plan."""

from proglock.outputs.displays import FigureOutput, Output, TableOutput
from proglock.outputs.report import decision_tables
from proglock.outputs.testing_plan import testing_graph, testing_table

_TRIAL = ("ADSL", "ADTTE")
ENTRIES: list[Output] = [
    TableOutput("decisions", "decisions", decision_tables.decision_table, _TRIAL, by_endpoint=False, ruled=True),
    TableOutput("looks", "decisions", decision_tables.look_table, _TRIAL, by_endpoint=False),
    TableOutput("after-stopping", "decisions", decision_tables.final_table, _TRIAL, by_endpoint=False),
    TableOutput("testing", "decisions", lambda found: testing_table(found.plan), by_endpoint=False, ruled=True),
    FigureOutput(
        "graph",
        "decisions",
        lambda found: testing_graph(found.plan),
        submitted=False,
        by_endpoint=False,
        wanted=lambda plan: len(plan.hypotheses) > 1,
    ),
]
