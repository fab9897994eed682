# Processor seconds for one trial of rpact's unadjusted simulation. Arguments: the hazard ratio, and the trials.
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
if (suppressMessages(requireNamespace("rpact", quietly = TRUE))) {
  design <- rpact::getDesignGroupSequential(informationRates = (1:3) / 3, typeOfDesign = "asOF", alpha = 0.025)
  simulate <- function(trials) {
    rpact::getSimulationSurvival(
      design,
      lambda2 = 1, hazardRatio = arguments[1], directionUpper = FALSE, accrualTime = c(0, 2),
      maxNumberOfSubjects = 600, plannedEvents = c(140, 280, 420), maxNumberOfIterations = trials, seed = 1
    )
  }
  invisible(simulate(10))
  cat(sum(system.time(simulate(arguments[2]))[1:2]) / arguments[2], "\n")
}
