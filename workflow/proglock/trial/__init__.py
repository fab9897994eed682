"""The planned work on a trial: a plan and data frames in, plain results out."""
