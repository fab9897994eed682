from proglock.outputs.catalogue import CATALOGUE
from proglock.outputs.displays import figure_files
from proglock.study.design_section import design_or_defaults


include: "decide.smk"


# What `Findings` reads, for one endpoint at one cut.
findings = [
    paths.LOCK,
    paths.MODEL,
    *study.external(layout.external_record),
    layout.trial_record,
    layout.outcomes,
    *rules.impute_trial.output,
    *rules.score_trial.output,
    *rules.analyse.output,
    *rules.describe.output,
]


rule draw_figures:
    """Every figure of the catalogue."""
    input:
        findings=findings,
    output:
        figures=[layout.figure(figure.id) for figure in figure_files(CATALOGUE, plan)],
        drawings=layout.drawings,
    log:
        layout.log("draw_figures"),
    localrule: True
    run:
        execute(rule, steps.report.draw_figures, input, output, log, wildcards=wildcards)


rule write_report:
    """One self-contained HTML page, and the list of its tables and figures."""
    input:
        findings=study.every_endpoint([*findings, *rules.draw_figures.output]),
        of_whole_cut=of_whole_cut,
    output:
        html=layout.report_html,
        contents=layout.contents,
    log:
        layout.whole.log("write_report"),
    localrule: True
    params:
        # No part of the plan, but it decides whether page 1 may compare a p-value with α.
        designed_looks=len(design_or_defaults(plan)["looks"]),
    run:
        execute(rule, steps.report.write_report, input, output, log, params, wildcards=wildcards)


rule print_report:
    """The same page as PDF/A."""
    input:
        html=layout.report_html,
    output:
        pdf=layout.report_pdf,
    log:
        layout.whole.log("print_report"),
    localrule: True
    run:
        execute(rule, steps.print_pdf, input, output, log, wildcards=wildcards)
