if plan.external:

    rule validate_external:
        """Read the historical data and check them against the study's schema."""
        input:
            raw=list(plan.external_files),
        output:
            cohort=paths.EXTERNAL,
            record=paths.EXTERNAL_RECORD,
            schema=paths.EXTERNAL_SCHEMA,
        log:
            paths.log("validate_external"),
        localrule: True
        run:
            execute(rule, steps.validation.validate_external, input, output, log)


rule validate_trial:
    """Read the trial, once there is a lock, and part baseline covariates from arms and outcomes."""
    input:
        raw=list(plan.trial.files),
        external=study.external(paths.EXTERNAL),
        lock=paths.LOCK,
    output:
        baseline=paths.TRIAL_BASELINE,
        outcomes=paths.TRIAL_OUTCOMES,
        record=paths.TRIAL_RECORD,
        schema=paths.TRIAL_SCHEMA,
    log:
        paths.log("validate_trial"),
    localrule: True
    params:
        form=plan.trial_file_form,
    run:
        execute(rule, steps.validation.validate_trial, input, output, log, params)
