"""All knowledge of Snakemake's internals. No other package imports Snakemake or reads its objects."""
