# These rules never have a result made again: before they run, the study must verify and hold all that they read.

from proglock.audit import history
from proglock.submission import layout

packed = lambda *files: [layout.in_study(plan, path) for path in files]
recorded_files = history.recorded_files(study.entries)
copied_files = layout.copied_files(recorded_files)
signature_files = layout.signature_files(recorded_files)
submission = plan.section("submission")
# Every rule reads the manifest, so a change to any result retires the whole package and not a part of it.
finished_study = dict(
    manifest=paths.MANIFEST,
    lock=paths.LOCK,
    model=paths.MODEL,
    results=paths.ANALYSIS,
    description=paths.DESCRIPTION,
    records=[paths.TRIAL_RECORD, paths.IMPUTED_CELLS, *study.external(paths.EXTERNAL_RECORD)],
)
analysed_data = dict(
    outcomes=paths.TRIAL_OUTCOMES,
    baseline=paths.TRIAL_BASELINE,
    imputed=paths.TRIAL_IMPUTED,
    scores=paths.SCORES,
    external=study.external(paths.EXTERNAL),
    external_cells=paths.EXTERNAL_IMPUTED_CELLS,
)


rule write_datasets:
    """ADSL, ADTTE and the external cohort, within the limits of the transport format."""
    input:
        **finished_study,
        **analysed_data,
    output:
        datasets=packed(*layout.dataset_files(plan), *layout.json_files(plan)),
        variables=packed(layout.VARIABLES),
        mappings=packed(layout.MAPPINGS),
    log:
        paths.log("write_datasets"),
    localrule: True
    params:
        submission=submission,
    run:
        execute(rule, steps.packaging.write_datasets, input, output, log, params)


rule write_define:
    input:
        **finished_study,
        **analysed_data,
    output:
        xml=packed(layout.DEFINE_XML),
        stylesheet=packed(layout.STYLESHEET),
        pdf=packed(layout.DEFINE_PDF),
    log:
        paths.log("write_define"),
    localrule: True
    params:
        submission=submission,
    run:
        execute(rule, steps.packaging.write_define, input, output, log, params)


rule write_programs:
    """All that a rerun needs beside the data sets, as ASCII text."""
    input:
        **finished_study,
        **analysed_data,
        study=paths.STUDY_FILE,
    output:
        bootstrap=packed(layout.BOOTSTRAP),
        second_opinion=packed(layout.SECOND_OPINION),
        source=packed(layout.SOURCE),
        pins=packed(layout.PINS),
        study=packed(layout.STUDY_FILE),
        model=packed(layout.MODEL),
        lock=packed(layout.LOCK),
    log:
        paths.log("write_programs"),
    localrule: True
    run:
        execute(rule, steps.packaging.write_programs, input, output, log)


rule write_tables:
    input:
        **finished_study,
    output:
        tables=packed(*layout.table_files(plan, study.folder)),
    log:
        paths.log("write_tables"),
    localrule: True
    run:
        execute(rule, steps.packaging.write_tables, input, output, log)


rule print_figures:
    input:
        **finished_study,
        **layout.FIGURES,
    output:
        figures=packed(*map(layout.figure_file, layout.FIGURES)),
    log:
        paths.log("print_figures"),
    localrule: True
    run:
        execute(rule, steps.packaging.print_figures, input, output, log)


rule copy_results:
    input:
        manifest=paths.MANIFEST,
        originals=copied_files,
    output:
        copies=packed(*map(layout.copy_of, copied_files)),
    log:
        paths.log("copy_results"),
    localrule: True
    run:
        execute(rule, steps.packaging.copy_files, input, output, log)


package_parts = [
    *rules.write_datasets.output,
    *rules.write_define.output,
    *rules.write_programs.output,
    *rules.write_tables.output,
    *rules.print_figures.output,
    *rules.copy_results.output,
]


rule write_guide:
    """Check the package, rerun it from its transport files, and say so in the reviewer's guide."""
    input:
        **finished_study,
        **analysed_data,
        parts=package_parts,
    output:
        pdf=packed(layout.GUIDE),
    log:
        paths.log("write_guide"),
    localrule: True
    threads: workflow.cores
    params:
        submission=submission,
    run:
        execute(rule, steps.packaging.write_guide, input, output, log, params, threads)


rule write_checksums:
    input:
        files=[*package_parts, *rules.write_guide.output],
    output:
        checksums=packed(layout.CHECKSUMS),
    log:
        paths.log("write_checksums"),
    localrule: True
    run:
        execute(rule, steps.packaging.write_checksums, input, output, log)


rule list_trail:
    """The trail grows while it is read, so it is no input; `last_entry` says how much of it goes in."""
    input:
        manifest=paths.MANIFEST,
        originals=signature_files,
    output:
        trail=packed(layout.TRAIL),
        pdf=packed(layout.TRAIL_PDF),
        csv=packed(layout.TRAIL_CSV),
        signatures=packed(*map(layout.copy_of, signature_files)),
        checksums=packed(layout.TRAIL_CHECKSUMS),
    log:
        paths.log("list_trail"),
    localrule: True
    params:
        last_entry=layout.last_listed(study.entries),
    run:
        execute(rule, steps.packaging.list_trail, input, output, log, params)


rule package:
    input:
        rules.write_checksums.output,
        rules.list_trail.output,
