rule impute_trial:
    """Fill gaps in baseline covariates; arms and outcomes are not among its inputs."""
    input:
        model=paths.MODEL,
        baseline=paths.TRIAL_BASELINE,
        external_cells=paths.EXTERNAL_IMPUTED_CELLS,
    output:
        imputed=paths.TRIAL_IMPUTED,
        cells=paths.IMPUTED_CELLS,
    log:
        paths.log("impute_trial"),
    localrule: True
    threads: workflow.cores
    run:
        execute(rule, steps.analysis.impute_trial, input, output, log, threads=threads)


rule score_trial:
    """Apply the frozen model to baseline covariates; arms and outcomes are not among its inputs."""
    input:
        model=paths.MODEL,
        imputed=paths.TRIAL_IMPUTED,
    output:
        scores=paths.SCORES,
    log:
        paths.log("score_trial"),
    localrule: True
    run:
        execute(rule, steps.analysis.score_trial, input, output, log)


rule analyse:
    """Log-rank tests and hazard ratios, unadjusted and adjusted."""
    input:
        outcomes=paths.TRIAL_OUTCOMES,
        baseline=paths.TRIAL_BASELINE,
        imputed=paths.TRIAL_IMPUTED,
        scores=paths.SCORES,
        model=paths.MODEL,
    output:
        table=paths.HR_TABLE,
        results=paths.ANALYSIS,
    log:
        paths.log("analyse"),
    localrule: True
    run:
        execute(rule, steps.analysis.analyse, input, output, log)


rule describe:
    """Baseline characteristics, missing data and follow-up, by arm and in the external cohort."""
    input:
        outcomes=paths.TRIAL_OUTCOMES,
        baseline=paths.TRIAL_BASELINE,
        scores=paths.SCORES,
        external=study.external(paths.EXTERNAL),
    output:
        description=paths.DESCRIPTION,
    log:
        paths.log("describe"),
    localrule: True
    run:
        execute(rule, steps.analysis.describe, input, output, log)
