from proglock.study import design_section as planning
from proglock.study import simulation_paths
from proglock.study import simulation_section

replicates = int(config.get("replicates", simulation_section.default_replicates(plan)))
testing_table = [simulation_paths.TESTING] if len(plan.hypotheses) > 1 else []


rule prepare_simulation:
    """The population that trials are drawn from, and each scenario's true hazard ratio."""
    input:
        design=planning.SUMMARY,
        subjects=[planning.subjects_path(key) for key in planning.designed_endpoints(plan)],
    output:
        setup=simulation_paths.SETUP,
        population=simulation_paths.POPULATION,
    log:
        paths.log("prepare_simulation"),
    localrule: True
    params:
        simulation=simulation_section.scenario_settings(plan),
    run:
        execute(rule, steps.simulate.prepare_simulation, input, output, log, params)


rule simulate_chunk:
    """Every scenario, scheme, look and analysis for a range of replicates. A cluster runs these."""
    input:
        setup=simulation_paths.SETUP,
        population=simulation_paths.POPULATION,
    output:
        chunk=simulation_paths.CHUNK,
    log:
        paths.log("simulate_chunk-{first}-{last}"),
    params:
        replicates=replicates,
    run:
        execute(rule, steps.simulate.simulate_chunk, input, output, log, params, wildcards=wildcards)


rule summarise_simulation:
    input:
        setup=simulation_paths.SETUP,
        population=simulation_paths.POPULATION,
        chunks=simulation_paths.chunks(simulation_paths.CHUNK, replicates),
    output:
        summary=simulation_paths.SUMMARY,
        looks=simulation_paths.LOOKS,
        testing=testing_table,
    log:
        paths.log("summarise_simulation"),
    localrule: True
    params:
        replicates=replicates,
    run:
        execute(rule, steps.simulate.summarise_simulation, input, output, log, params)


rule write_simulation_report:
    input:
        design=planning.SUMMARY,
        setup=simulation_paths.SETUP,
        summary=simulation_paths.SUMMARY,
        looks=simulation_paths.LOOKS,
        testing=testing_table,
    output:
        html=simulation_paths.REPORT_HTML,
    log:
        paths.log("write_simulation_report"),
    localrule: True
    run:
        execute(rule, steps.simulate.write_simulation_report, input, output, log)


rule print_simulation_report:
    input:
        html=simulation_paths.REPORT_HTML,
    output:
        pdf=simulation_paths.REPORT_PDF,
    log:
        paths.log("print_simulation_report"),
    localrule: True
    run:
        execute(rule, steps.print_pdf, input, output, log)


rule simulate:
    input:
        simulation_paths.REPORT_HTML,
        study.pdf(simulation_paths.REPORT_PDF),
