# The data ------------------------------------------------------------------------------------------------------------

suppressPackageStartupMessages(library(survival))
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
# Under source(), the working directory must be the one that holds this file.
programs <- if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE)) else "."
read_dataset <- function(name) as.data.frame(haven::read_xpt(file.path(programs, "..", "datasets", name)))

adsl <- read_dataset("adsl.xpt")
adtte <- read_dataset("adtte.xpt")
stopifnot(!anyDuplicated(adsl$USUBJID), nrow(adtte) == nrow(adsl), setequal(adtte$USUBJID, adsl$USUBJID))
adtte <- adtte[match(adsl$USUBJID, adtte$USUBJID), ]
model <- jsonlite::read_json(file.path(programs, "model.json"))
stopifnot(model$format == 1)
submitted <- utils::read.csv(
  file.path(programs, "..", "..", "..", "misc", "results", "tables", "hr.csv"),
  colClasses = "character", na.strings = character(), encoding = "UTF-8"
)

covariate_names <- vapply(covariates, `[[`, "", "name")
variable <- function(covariate, version) {
  values <- as.vector(adsl[[covariate[[version]]]])
  if (is.null(covariate$levels)) return(values)
  stopifnot(values %in% c(covariate$values, ""))
  factor(values, covariate$values, covariate$levels, exclude = NULL)
}
observed <- stats::setNames(lapply(covariates, variable, "collected"), covariate_names)

# Comparing -----------------------------------------------------------------------------------------------------------

failures <- 0
# Numbers differ by |a - b| / max(1, |b|). A value that only one side has is an infinite difference.
report <- function(what, ours, theirs) {
  if (!length(ours) && !length(theirs)) return(invisible())
  difference <- if (length(ours) != length(theirs)) {
    Inf
  } else if (is.character(ours)) {
    ifelse(ours == theirs, 0, Inf)
  } else {
    ifelse(is.na(ours) | is.na(theirs), ifelse(is.na(ours) & is.na(theirs), 0, Inf), abs(ours - theirs) / pmax(1, abs(theirs)))
  }
  agrees <- isTRUE(max(difference) <= tolerance)
  failures <<- failures + !agrees
  place <- if (agrees) "" else sprintf(", at value %d", which.max(difference))
  mark <- if (agrees) "ok" else "FAILED"
  cat(sprintf("%-8s%s: %d values, largest difference %.1e%s\n", mark, what, length(ours), max(difference), place))
}

# Imputation and scores -----------------------------------------------------------------------------------------------

methods <- vapply(covariates, function(covariate) c(covariate$filled_by, "")[1], "")
completed <- if (any(methods == "frozen missForest")) impute_frozen(model, observed) else observed
for (k in which(methods != "")) {
  gaps <- is.na(observed[[k]])
  if (methods[k] == "pooled median") completed[[k]][gaps] <- stats::median(observed[[k]], na.rm = TRUE)
  if (methods[k] == "pooled mode") completed[[k]][gaps] <- names(which.max(table(observed[[k]])))
  theirs <- variable(covariates[[k]], "imputed")
  if (methods[k] == "missForest within the trial" && any(gaps)) {
    completed[[k]][gaps] <- theirs[gaps]
    cat(sprintf("note    %s: %d imputed values are taken from ADSL, as R cannot repeat the random draws\n", covariates[[k]]$imputed, sum(gaps)))
  }
  report(sprintf("%s, after imputation", covariates[[k]]$imputed), as.double(completed[[k]]), as.double(theirs))
}
if (is.null(model$score$column)) {
  score <- frozen_score(model, completed)
  report("SCORE, from model.json", score, adsl$SCORE)
} else {
  score <- as.vector(adsl$SCORE)
  cat("note    SCORE was supplied by an outside model, and is taken from ADSL\n")
}
completed <- c(completed, list(score = score))
direction <- if (isFALSE(model$card$higher_is_worse)) -1 else 1

# The hazard ratios ---------------------------------------------------------------------------------------------------

by_coxph <- function(d) {
  settings <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100, timefix = FALSE)
  fit <- coxph(Surv(time, event) ~ arm + strata(stratum), d, ties = "breslow", control = settings)
  c(unname(stats::coef(fit)), sqrt(stats::vcov(fit)))
}

by_robincar2 <- function(d, X) {
  colnames(X) <- sprintf("x%d", seq_len(ncol(X)))
  terms <- c("1", colnames(X), if (length(unique(d$stratum)) > 1) "strata(stratum)")
  data <- data.frame(time = d$time, event = d$event, arm = factor(d$arm), stratum = factor(d$stratum), X)
  formula <- stats::reformulate(terms, quote(Surv(time, event)))
  precise <- if ("surv_control" %in% getNamespaceExports("RobinCar2")) list(control = RobinCar2::surv_control(tol = 1e-14))
  fit <- do.call(RobinCar2::robin_surv, c(list(formula, data, treatment = arm ~ sr(1)), precise))
  c(fit$estimate, fit$se, fit$test_stat)
}

has_robincar2 <- requireNamespace("RobinCar2", quietly = TRUE)
others <- list(coxph = list(), RobinCar2 = list())

compare_arms <- function(analysis, population, treatment) {
  rows <- which(population$members & adsl$TRT01P %in% c(treatment$value, control$value))
  columns <- function(wanted) lapply(completed[match(wanted, names(completed))], `[`, rows)
  joint <- Reduce(function(so_far, levels) paste(so_far, as.integer(levels)), columns(analysis$strata), rep("", length(rows)))
  d <- data.frame(
    time = pmin(as.vector(adtte$AVAL[rows]), analysis$horizon),
    event = as.double(adtte$CNSR[rows] == 0 & adtte$AVAL[rows] <= analysis$horizon),
    arm = as.double(adsl$TRT01P[rows] == treatment$value),
    stratum = match(joint[seq_along(rows)], joint)
  )
  two_arms <- length(unique(d$arm)) == 2
  table <- NULL
  for (method in c("unadjusted", "adjusted")) {
    fit <- list(log_hr = NA_real_, se = NA_real_, z = NA_real_)
    if (two_arms) {
      X <- design_matrix(columns(if (method == "adjusted") analysis$adjust), nrow(d))
      fit <- adjusted_log_rank(d, X, analysis$corrected)
    }
    estimates <- c(fit$log_hr, fit$se, fit$z)
    if (method == "unadjusted" && !is.na(fit$se)) others$coxph <<- c(others$coxph, list(cbind(estimates[1:2], by_coxph(d))))
    # RobinCar2 has neither the corrected variance nor our rule for redundant columns.
    if (has_robincar2 && !anyNA(estimates) && !fit$dropped && !(analysis$corrected && ncol(X))) {
      theirs <- tryCatch(suppressWarnings(by_robincar2(d, X)), error = function(error) {
        cat(sprintf("note    RobinCar2 gives no %s result for %s, %s: %s\n", method, analysis$name, population$name, conditionMessage(error)))
      })
      if (!is.null(theirs)) others$RobinCar2 <<- c(others$RobinCar2, list(cbind(estimates, theirs)))
    }
    margin <- stats::qnorm(alpha, lower.tail = FALSE) * fit$se
    with_score <- two_arms && method == "adjusted" && "score" %in% analysis$adjust
    table <- rbind(table, data.frame(
      analysis = analysis$name, population = population$name, treatment = treatment$name, control = control$name,
      method = method, n = nrow(d), events = sum(d$event), log_hr = fit$log_hr, se = fit$se, hr = exp(fit$log_hr),
      ci_low = exp(fit$log_hr - margin), ci_high = exp(fit$log_hr + margin), z = fit$z,
      p_one_sided = stats::pnorm(fit$z), p_two_sided = 2 * stats::pnorm(-abs(fit$z)),
      variance_reduction = if (method == "adjusted") 1 - (fit$se / table$se)^2 else NA_real_,
      rho = if (with_score) direction * score_correlation(d, score[rows]) else NA_real_,
      stringsAsFactors = FALSE
    ))
  }
  table
}

# A subgroup goes by the value as collected, so an imputed value puts nobody in a level.
populations <- list(list(name = "Overall", members = TRUE))
for (k in match(subgroups, covariate_names)) for (level in covariates[[k]]$levels) {
  populations <- c(populations, list(list(name = paste0(covariate_names[k], "=", level), members = observed[[k]] %in% level)))
}
results <- NULL
for (analysis in analyses) for (population in populations) for (treatment in treatments) {
  results <- rbind(results, compare_arms(analysis, population, treatment))
}

for (name in names(results)) {
  # hr.csv has an apostrophe before text that a spreadsheet would take for a formula.
  theirs <- if (is.character(results[[name]])) sub("^'", "", submitted[[name]]) else as.double(submitted[[name]])
  report(sprintf("hr.csv, %s", name), results[[name]], theirs)
}
for (name in names(others)) {
  pairs <- do.call(rbind, others[[name]])
  report(sprintf("%s, on %d of %d rows", name, length(others[[name]]), nrow(results)), pairs[, 1], pairs[, 2])
}
if (!has_robincar2) cat("note    RobinCar2 is not installed, so it was not consulted\n")
if (any(submitted$p_rerandomization_two_sided != "")) {
  cat("note    Re-randomization p-values are not computed again, as R cannot repeat the random draws\n")
}

output <- commandArgs(trailingOnly = TRUE)
if (length(output)) utils::write.csv(results, output[1], row.names = FALSE, na = "")
if (failures) stop("DISAGREES: see the lines marked FAILED.", call. = FALSE)
cat(sprintf("\nAGREES: all %d rows of hr.csv, to %g.\n", nrow(results), tolerance))
