"""A plan and cohorts in, typed results out."""
