# The simulation study of Zhou, Liu, Mo and Xia (arXiv 2605.27711): `proglock simulate FOLDER --paper`.
# This is a workflow of its own, not included by the Snakefile, because it also runs where there is no study.yaml.

from proglock.pipeline import steps
from proglock.pipeline import paper_folder
from proglock.pipeline.adapter.workflow import Pipeline
from proglock.study import paths, simulation_paths

study = Pipeline(workflow, load=paper_folder.plan_or_stand_in)
execute = study.execute
replicates = int(config.get("replicates", paper_folder.REPLICATES))
scores = {
    f"{target}_{case}": simulation_paths.PAPER_SCORE.format(case=case, target=target)
    for case in paper_folder.SCORED_CASES
    for target in paper_folder.targets()
}


inputflags:
    ancient,


rule simulate_paper:
    default_target: True
    input:
        simulation_paths.PAPER_REPORT_HTML,
        study.pdf(simulation_paths.PAPER_REPORT_PDF),


rule train_paper_score:
    """One forest on one case's external sample, which all replicates share."""
    output:
        score=simulation_paths.PAPER_SCORE,
    log:
        paths.log("train_paper_score-{case}-{target}"),
    localrule: True
    run:
        execute(rule, steps.paper.train_paper_score, input, output, log, wildcards=wildcards)


rule simulate_paper_chunk:
    """Every case, effect, size and strategy for a range of replicates. A cluster runs these."""
    input:
        **scores,
    output:
        chunk=simulation_paths.PAPER_CHUNK,
    log:
        paths.log("simulate_paper_chunk-{first}-{last}"),
    params:
        replicates=replicates,
    run:
        execute(rule, steps.paper.simulate_paper_chunk, input, output, log, params, wildcards=wildcards)


rule tabulate_paper:
    input:
        **scores,
        chunks=simulation_paths.chunks(simulation_paths.PAPER_CHUNK, replicates),
    output:
        main=simulation_paths.PAPER_MAIN,
        strategies=simulation_paths.PAPER_STRATEGIES,
        curves=simulation_paths.PAPER_CURVES,
    log:
        paths.log("tabulate_paper"),
    localrule: True
    params:
        replicates=replicates,
    run:
        execute(rule, steps.paper.tabulate_paper, input, output, log, params)


rule write_paper_report:
    input:
        main=simulation_paths.PAPER_MAIN,
        strategies=simulation_paths.PAPER_STRATEGIES,
        curves=simulation_paths.PAPER_CURVES,
    output:
        figure=simulation_paths.PAPER_FIGURE,
        html=simulation_paths.PAPER_REPORT_HTML,
    log:
        paths.log("write_paper_report"),
    localrule: True
    run:
        execute(rule, steps.paper.write_paper_report, input, output, log)


rule print_paper_report:
    input:
        html=simulation_paths.PAPER_REPORT_HTML,
    output:
        pdf=simulation_paths.PAPER_REPORT_PDF,
    log:
        paths.log("print_paper_report"),
    localrule: True
    run:
        execute(rule, steps.print_pdf, input, output, log)
