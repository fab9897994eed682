"""From a plan and its external cohort to the size of the trial, and to the trial that is simulated."""
