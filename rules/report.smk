rule draw_figures:
    input:
        outcomes=paths.TRIAL_OUTCOMES,
        scores=paths.SCORES,
        results=paths.ANALYSIS,
    output:
        kaplan_meier=paths.KAPLAN_MEIER_FIGURE,
        forest=paths.FOREST_FIGURE,
        score=paths.SCORE_FIGURE,
    log:
        paths.log("draw_figures"),
    localrule: True
    run:
        execute(rule, steps.drawing.draw_figures, input, output, log)


rule write_report:
    """One self-contained HTML page."""
    input:
        lock=paths.LOCK,
        model=paths.MODEL,
        external_record=study.external(paths.EXTERNAL_RECORD),
        trial_record=paths.TRIAL_RECORD,
        description=paths.DESCRIPTION,
        results=paths.ANALYSIS,
        cells=paths.IMPUTED_CELLS,
        kaplan_meier=paths.KAPLAN_MEIER_FIGURE,
        forest=paths.FOREST_FIGURE,
        score=paths.SCORE_FIGURE,
    output:
        html=paths.REPORT_HTML,
    log:
        paths.log("write_report"),
    localrule: True
    run:
        execute(rule, steps.reporting.write_report, input, output, log)


rule print_report:
    """The same page as PDF/A."""
    input:
        html=paths.REPORT_HTML,
    output:
        pdf=paths.REPORT_PDF,
    log:
        paths.log("print_report"),
    localrule: True
    run:
        execute(rule, steps.printing.print_pdf, input, output, log)
