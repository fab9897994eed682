# These rules never have a result made again: before they run, the study must verify and hold all that they read.

from proglock.audit import history
from proglock.submission import package_paths

packed = lambda *files: [package_paths.in_study(plan, path) for path in files]
recorded_files = history.recorded_files(study.entries)
copied_files = package_paths.copied_files(recorded_files)
signature_files = package_paths.signature_files(recorded_files)
submission = plan.section("submission")
# Every rule reads the manifest, so a change to any result retires the whole package and not a part of it.
finished_study = dict(
    manifest=paths.MANIFEST,
    lock=paths.LOCK,
    model=paths.MODEL,
    contents=LATEST.contents,
    results=primary.analysis,
    description=primary.description,
    records=[primary.trial_record, primary.imputed_cells, *study.external(primary.external_record)],
)
analysed_data = dict(
    outcomes=primary.outcomes,
    baseline=primary.baseline,
    imputed=primary.imputed,
    scores=primary.scores,
    external=study.external(primary.external),
    external_cells=paths.EXTERNAL_IMPUTED_CELLS,
)


rule write_datasets:
    """ADSL, ADTTE and the external cohort, within the limits of the transport format."""
    input:
        **finished_study,
        **analysed_data,
    output:
        datasets=packed(*package_paths.dataset_files(plan), *package_paths.json_files(plan)),
        variables=packed(package_paths.VARIABLES),
        mappings=packed(package_paths.MAPPINGS),
    log:
        paths.log("write_datasets"),
    localrule: True
    params:
        submission=submission,
    run:
        execute(rule, steps.package.write_datasets, input, output, log, params)


rule write_define:
    input:
        **finished_study,
        **analysed_data,
    output:
        xml=packed(package_paths.DEFINE_XML),
        stylesheet=packed(package_paths.STYLESHEET),
        pdf=packed(package_paths.DEFINE_PDF),
    log:
        paths.log("write_define"),
    localrule: True
    params:
        submission=submission,
    run:
        execute(rule, steps.package.write_define, input, output, log, params)


rule write_programs:
    """All that a rerun needs beside the data sets, as ASCII text."""
    input:
        **finished_study,
        **analysed_data,
        study=paths.STUDY_FILE,
    output:
        bootstrap=packed(package_paths.BOOTSTRAP),
        second_opinion=packed(package_paths.SECOND_OPINION),
        source=packed(package_paths.SOURCE),
        pins=packed(package_paths.PINS),
        study=packed(package_paths.STUDY_FILE),
        model=packed(package_paths.MODEL),
        lock=packed(package_paths.LOCK),
    log:
        paths.log("write_programs"),
    localrule: True
    run:
        execute(rule, steps.package.write_programs, input, output, log)


rule write_tables:
    input:
        **finished_study,
    output:
        tables=packed(*package_paths.display_files(study.folder, "tables")),
    log:
        paths.log("write_tables"),
    localrule: True
    run:
        execute(rule, steps.package.write_tables, input, output, log)


rule print_figures:
    input:
        **finished_study,
    output:
        figures=packed(*package_paths.display_files(study.folder, "figures")),
    log:
        paths.log("print_figures"),
    localrule: True
    run:
        execute(rule, steps.package.print_figures, input, output, log)


rule copy_results:
    input:
        manifest=paths.MANIFEST,
        originals=copied_files,
    output:
        copies=packed(*map(package_paths.copy_of, copied_files)),
    log:
        paths.log("copy_results"),
    localrule: True
    run:
        execute(rule, steps.package.copy_files, input, output, log)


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
        pdf=packed(package_paths.GUIDE),
    log:
        paths.log("write_guide"),
    localrule: True
    threads: study.cores
    params:
        submission=submission,
    run:
        execute(rule, steps.package.write_guide, input, output, log, params, threads)


rule write_checksums:
    input:
        files=[*package_parts, *rules.write_guide.output],
    output:
        checksums=packed(package_paths.CHECKSUMS),
    log:
        paths.log("write_checksums"),
    localrule: True
    run:
        execute(rule, steps.package.write_checksums, input, output, log)


rule list_trail:
    """The trail grows while it is read, so it is no input; `last_entry` says how much of it goes in."""
    input:
        manifest=paths.MANIFEST,
        originals=signature_files,
    output:
        trail=packed(package_paths.TRAIL),
        pdf=packed(package_paths.TRAIL_PDF),
        csv=packed(package_paths.TRAIL_CSV),
        signatures=packed(*map(package_paths.copy_of, signature_files)),
        checksums=packed(package_paths.TRAIL_CHECKSUMS),
    log:
        paths.log("list_trail"),
    localrule: True
    params:
        last_entry=package_paths.last_listed(study.entries),
    run:
        execute(rule, steps.package.list_trail, input, output, log, params)


rule package:
    input:
        rules.write_checksums.output,
        rules.list_trail.output,
