from proglock.study import design_section as planning

compared = planning.cross_validation(plan, compared=True)


rule cross_validate:
    """Score each external subject with an imputer and a model that were fitted without it."""
    input:
        cohort=study.external(primary.external),
    output:
        scores=planning.SCORES,
        subjects=planning.SUBJECTS,
    log:
        paths.log("cross_validate"),
    localrule: True
    threads: study.cores
    params:
        cross_validation=planning.cross_validation(plan),
    run:
        execute(rule, steps.design.cross_validate, input, output, log, params, threads)


rule cross_validate_others:
    """The same, on the same folds, for the learners of design.compare."""
    input:
        cohort=study.external(primary.external),
    output:
        scores=planning.COMPARED_SCORES,
    log:
        paths.log("cross_validate_others"),
    localrule: True
    threads: study.cores
    params:
        cross_validation=compared,
    run:
        execute(rule, steps.design.cross_validate, input, output, log, params, threads)


rule size_trial:
    """Events, subjects, duration, boundaries and power."""
    input:
        scores=planning.SCORES,
        subjects=planning.SUBJECTS,
    output:
        design=planning.SUMMARY,
    log:
        paths.log("size_trial"),
    localrule: True
    params:
        design=planning.assumptions(plan),
    run:
        execute(rule, steps.design.size_trial, input, output, log, params)


rule compare_learners:
    """Each learner's correlation at the planned follow-up."""
    input:
        design=planning.SUMMARY,
        subjects=planning.SUBJECTS,
        scores=planning.SCORES,
        compared=[planning.COMPARED_SCORES] if compared["learners"] else [],
    output:
        learners=planning.LEARNERS,
    log:
        paths.log("compare_learners"),
    localrule: True
    run:
        execute(rule, steps.design.compare_learners, input, output, log)


rule write_design_report:
    input:
        design=planning.SUMMARY,
        learners=planning.LEARNERS,
        record=study.external(primary.external_record),
    output:
        html=planning.REPORT_HTML,
    log:
        paths.log("write_design_report"),
    localrule: True
    params:
        cross_validation=planning.cross_validation(plan),
    run:
        execute(rule, steps.design.write_design_report, input, output, log, params)


rule print_design_report:
    input:
        html=planning.REPORT_HTML,
    output:
        pdf=planning.REPORT_PDF,
    log:
        paths.log("print_design_report"),
    localrule: True
    run:
        execute(rule, steps.print_pdf, input, output, log)


rule design:
    input:
        planning.REPORT_HTML,
        study.pdf(planning.REPORT_PDF),
