# Snakemake applies this profile by itself, because it lies beside the Snakefile.

# Otherwise each `run:` job starts Snakemake anew, which costs seconds.
force-use-threads: true
# Not mtime: the Snakefile retires the outputs whose inputs changed in content, and Snakemake rebuilds what is missing.
rerun-triggers: params
drop-metadata: true
# The default scheduler starts a solver, which a graph of this size does not need.
scheduler: greedy
