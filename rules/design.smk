from proglock.study import design_section as planning

validation = planning.cross_validation(plan)
compared = planning.cross_validation(plan, compared=True)
designed = planning.designed_endpoints(plan)
first_designed = next(iter(designed), plan.endpoint.key)
each_endpoint = Layout(layout.endpoint)


def repeats_of(learners):
    """An endpoint that borrows a score takes the repeats of the endpoint that has it."""
    repeats = range(1, validation["repeats"] + 1)
    return lambda wildcards: [planning.repeat_path(study.at(wildcards).endpoint.score, learners, n) for n in repeats]


def repeat_settings(wildcards):
    """Without the number of repeats, so that adding some leaves the others as they are."""
    settings = validation if wildcards.learners == "planned" else compared
    return {key: value for key, value in settings.items() if key != "repeats"}


rule cross_validate_repeat:
    """Score each external subject with an imputer and a model that were fitted without it. A cluster runs these."""
    input:
        cohort=study.external(each_endpoint.external),
    output:
        scores=planning.repeat_path(layout.endpoint, "{learners}", "{repeat}"),
    log:
        each_endpoint.log("cross_validate-{learners}-{repeat}"),
    wildcard_constraints:
        learners="planned|compared",
        repeat=r"[1-9]\d*",
    params:
        cross_validation=repeat_settings,
    run:
        # On this machine, the jobs share one worker process for each core. A cluster's job works alone.
        cores = study.cores if study.session else 1
        execute(rule, steps.design.cross_validate_repeat, input, output, log, params, cores, wildcards)


rule cross_validate:
    """Join the repeats."""
    input:
        cohort=study.external(each_endpoint.external),
        repeats=repeats_of("planned"),
    output:
        scores=planning.of_endpoint(planning.SCORES, layout.endpoint),
        subjects=planning.subjects_path(layout.endpoint),
    log:
        each_endpoint.log("cross_validate"),
    localrule: True
    run:
        execute(rule, steps.design.cross_validate, input, output, log, wildcards=wildcards)


rule cross_validate_others:
    """The same, on the same folds, for the learners of design.compare."""
    input:
        cohort=study.external(each_endpoint.external),
        repeats=repeats_of("compared"),
    output:
        scores=planning.of_endpoint(planning.COMPARED_SCORES, layout.endpoint),
    log:
        each_endpoint.log("cross_validate_others"),
    localrule: True
    run:
        execute(rule, steps.design.cross_validate, input, output, log, wildcards=wildcards)


rule size_trial:
    """Events, subjects, duration, boundaries and power, for each hypothesis."""
    input:
        scores=[planning.of_endpoint(planning.SCORES, key) for key in designed],
        subjects=[planning.subjects_path(key) for key in designed],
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
        subjects=planning.subjects_path(first_designed),
        scores=planning.of_endpoint(planning.SCORES, first_designed),
        compared=[planning.of_endpoint(planning.COMPARED_SCORES, first_designed)] if compared["learners"] else [],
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
        record=study.external(Layout(first_designed).external_record),
    output:
        html=planning.REPORT_HTML,
    log:
        paths.log("write_design_report"),
    localrule: True
    params:
        cross_validation=validation,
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


include: "monitor.smk"
