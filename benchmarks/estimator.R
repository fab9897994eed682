# Seconds per fit of the trial in a CSV file: Rscript estimator.R FILE
# The file has time, event and arm; RobinCar2 adjusts for every other column.
# Prints one line for coxph, and one for RobinCar2 if it is installed.
library(survival)
trial <- read.csv(commandArgs(trailingOnly = TRUE)[1], stringsAsFactors = TRUE)

# The best of three rounds of at least 0.3 s, as on the Python side; one round if a fit takes over 3 s.
seconds <- function(fit) {
  best <- Inf
  for (round in 1:3) {
    calls <- 0
    start <- proc.time()[["elapsed"]]
    repeat {
      fit()
      calls <- calls + 1
      elapsed <- proc.time()[["elapsed"]] - start
      if (elapsed >= 0.3) break
    }
    best <- min(best, elapsed / calls)
    if (best > 3) break
  }
  best
}

cat("coxph", seconds(function() coxph(Surv(time, event) ~ arm, trial, ties = "breslow")), "\n")
if (requireNamespace("RobinCar2", quietly = TRUE)) {
  model <- reformulate(setdiff(names(trial), c("time", "event", "arm")), quote(Surv(time, event)))
  adjusted <- function() RobinCar2::robin_surv(model, data = trial, treatment = arm ~ sr(1))
  cat("RobinCar2", seconds(adjusted), "\n")
}
