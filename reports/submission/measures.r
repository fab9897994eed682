# Curves, differences and diagnostics ---------------------------------------------------------------------------------

# Compares each column of `ours` with the submitted table's rows `kept`.
compare_table <- function(name, ours, theirs, kept = TRUE) {
  if (NROW(ours) != nrow(theirs)) return(report(sprintf("%s.csv, rows", name), NROW(ours), nrow(theirs)))
  if (!nrow(theirs)) return(invisible())
  numbers <- function(table) as.double(unlist(lapply(names(ours), function(column) as.double(table[kept, column]))))
  report(sprintf("%s.csv", name), numbers(ours), numbers(theirs))
  if (!all(kept)) say("note", "%s.csv: %d rows of models with no finite estimate are not compared", name, sum(!kept))
}

# Within one arm, the Kaplan-Meier value and each subject's influence on it. NULL if follow-up ends too early.
influence_on <- function(d, measure, tau) {
  if (tau > just_after(max(d$time))) return(NULL)
  curve <- survfit(Surv(time, event) ~ 1, d, timefix = FALSE)
  if (measure == "rate") {
    reached <- curve$time <= just_after(tau)
    value <- c(1, curve$surv)[sum(reached) + 1]
    weight <- value * reached
  } else {
    weight <- rev(cumsum(rev(curve$surv * diff(c(pmin(curve$time, tau), tau)))))
    value <- min(curve$time[1], tau) + weight[1]
  }
  jump <- ifelse(curve$n.risk > curve$n.event, weight / (curve$n.risk - curve$n.event), 0)
  own <- findInterval(d$time, curve$time)
  list(value = value, psi = -nrow(d) * (d$event * jump[own] - cumsum(jump * curve$n.event / curve$n.risk)[own]))
}

# The adjusted difference, which is proglock's extension of the paper. Strata enter as indicators of their levels.
adjusted_difference <- function(d, X, measure, tau, corrected) {
  none <- list(estimate = NA_real_, se = NA_real_, columns = 0)
  arms <- list(d$arm == 0, d$arm == 1)
  found <- lapply(arms, function(rows) influence_on(d[rows, ], measure, tau))
  if (any(vapply(found, is.null, NA))) return(none)
  X <- independent_columns(X, list(centre(X, rep(1, nrow(d)))))
  sizes <- vapply(arms, sum, 0)
  if (ncol(X) > 0 && min(sizes) - 1 <= ncol(X)) return(none)
  X <- independent_columns(X, lapply(arms, function(rows) centre(X[rows, , drop = FALSE], d$arm[rows])))
  f <- if (corrected) small_sample_factor(sizes[2], sizes[1], ncol(X)) else 1
  if (is.na(f)) return(none)
  X <- centre(X, rep(1, nrow(d)))
  # With X centred over both arms, the intercept is what adjustment adds to the arm's value.
  fits <- lapply(1:2, function(j) stats::lm.fit(cbind(1, X[arms[[j]], , drop = FALSE]), found[[j]]$psi, tol = 1e-12))
  gap <- unname(fits[[2]]$coefficients - fits[[1]]$coefficients)
  within <- sum(fits[[1]]$residuals^2) / sizes[1]^2 + sum(fits[[2]]$residuals^2) / sizes[2]^2
  variance <- f * (within + sum((X %*% gap[-1])^2) / (nrow(d) - 1) / nrow(d))
  se <- if (variance > 0) sqrt(variance) else NA_real_
  list(estimate = found[[2]]$value - found[[1]]$value + gap[1], se = se, columns = ncol(X))
}

planned_times <- function(chosen) {
  times <- function(key) sort(unique(as.double(unlist(lapply(chosen, `[[`, key)))))
  rates <- times("landmarks")
  means <- times("restricted_mean")
  data.frame(measure = rep(c("rate", "restricted_mean"), c(length(rates), length(means))), at = c(rates, means))
}

# An arm's rows of survival.csv, by survfit.
arm_estimates <- function(arm) {
  rows <- adsl$TRT01P == arm$value
  curve_to <- function(horizon) {
    d <- follow_up(adtte$AVAL[rows], adtte$CNSR[rows] == 0, horizon)
    survfit(Surv(time, event) ~ 1, d, conf.type = "log-log", conf.int = 1 - 2 * alpha, timefix = FALSE)
  }
  line <- function(at, estimate = NA, ci_low = NA, ci_high = NA, se = NA) data.frame(at, estimate, ci_low, ci_high, se)
  quartiles <- stats::quantile(curve_to(analyses[[1]]$horizon), c(0.25, 0.5, 0.75))
  table <- line(NA, unname(quartiles$quantile), unname(quartiles$lower), unname(quartiles$upper))
  curve <- curve_to(Inf)
  wanted <- planned_times(analyses)
  for (k in seq_len(nrow(wanted))) {
    tau <- wanted$at[k]
    rate <- if (wanted$measure[k] == "rate") summary(curve, times = just_after(tau), extend = TRUE)
    table <- rbind(table, if (isTRUE(rate$surv == 0)) {
      line(tau, 0)
    } else if (tau > just_after(max(curve$time))) {
      line(tau)
    } else if (tau < min(curve$time) && is.null(rate)) {
      line(tau, tau, tau, tau, 0)
    } else if (is.null(rate)) {
      area <- summary(curve, rmean = tau)$table
      area <- unname(area[grep("rmean", names(area))])
      line(tau, area[1], area[1] - z_alpha * area[2], area[1] + z_alpha * area[2], area[2])
    } else if (rate$surv == 1) {
      line(tau, 1, se = 0)
    } else {
      line(tau, rate$surv, rate$lower, rate$upper, rate$std.err)
    })
  }
  table
}

arm_differences <- function(analysis, sample) {
  d <- sample$d
  strata <- design_matrix(list(factor(d$stratum)), nrow(d))
  wanted <- planned_times(list(analysis))
  table <- NULL
  for (k in seq_len(nrow(wanted))) {
    fits <- lapply(list(sample$X[, 0], cbind(strata, sample$X)), function(X) {
      adjusted_difference(d, X, wanted$measure[k], wanted$at[k], analysis$corrected)
    })
    estimate <- vapply(fits, `[[`, 0, "estimate")
    se <- vapply(fits, `[[`, 0, "se")
    corrected <- c(NA, cautious(analysis, d, se[2], fits[[2]]$columns)$se)
    table <- rbind(table, data.frame(
      at = wanted$at[k], estimate, se, ci_low = estimate - z_alpha * se, ci_high = estimate + z_alpha * se,
      p_one_sided = stats::pnorm(-estimate / se), p_two_sided = 2 * stats::pnorm(-abs(estimate / se)),
      variance_reduction = c(NA, 1 - (se[2] / se[1])^2),
      ci_low_corrected = estimate - z_alpha * corrected, ci_high_corrected = estimate + z_alpha * corrected
    ))
  }
  table
}

cox_terms <- function(analysis, sample) {
  log_hr <- se <- rep(NA_real_, 1 + ncol(sample$X))
  fit <- tryCatch(suppressWarnings(cox_model(sample$d, analysis$ties, sample$X)), error = function(error) NULL)
  if (!is.null(fit)) {
    log_hr <- unname(stats::coef(fit))
    se <- unname(suppressWarnings(sqrt(diag(stats::vcov(fit)))))
  }
  data.frame(log_hr, se, p_two_sided = 2 * stats::pnorm(-abs(log_hr / se)))
}

diagnostics_of <- function(analysis, sample, treatment) {
  line <- function(chi_square, df) data.frame(chi_square, df, p = stats::pchisq(chi_square, df, lower.tail = FALSE))
  zph <- function() suppressWarnings(cox.zph(cox_model(sample$d, analysis$ties), "km")$table[1, "chisq"])
  table <- line(tryCatch(zph(), error = function(error) NA), 1)
  variable <- vapply(populations, function(population) c(population$variable, "")[1], "")
  of_row <- variable[match(results$population, vapply(populations, `[[`, "", "name"))]
  for (name in subgroups) for (method in c("unadjusted", "adjusted")) {
    rows <- results$analysis == analysis$name & results$treatment == treatment$name & results$method == method
    rows <- rows & of_row == name & !is.na(cautious_se)
    weight <- cautious_se[rows]^-2
    spread <- sum(weight * (results$log_hr[rows] - stats::weighted.mean(results$log_hr[rows], weight))^2)
    table <- rbind(table, if (sum(rows) > 1) line(spread, sum(rows) - 1) else line(NA, 0))
  }
  table
}

differences <- cox <- diagnostics <- NULL
for (analysis in analyses) for (treatment in treatments) {
  sample <- sample_of(analysis, TRUE, treatment)
  if (length(unique(sample$d$arm)) < 2) next
  differences <- rbind(differences, arm_differences(analysis, sample))
  if (length(analysis$adjust)) cox <- rbind(cox, cox_terms(analysis, sample))
  diagnostics <- rbind(diagnostics, diagnostics_of(analysis, sample, treatment))
}

theirs <- submitted_table("survival")
arms <- Filter(function(arm) any(adsl$TRT01P == arm$value), c(treatments, list(control)))
arms <- arms[order(match(vapply(arms, `[[`, "", "name"), sub("^'", "", theirs$arm)))]
compare_table("survival", do.call(rbind, lapply(arms, arm_estimates)), theirs)
compare_table("differences", differences, submitted_table("differences"))
# Where a coefficient runs to infinity, each program stops at another point.
theirs <- submitted_table("cox")
models <- paste(theirs$analysis, theirs$treatment)
compare_table("cox", cox, theirs, !models %in% models[theirs$se == ""])
theirs <- submitted_table("diagnostics")
compare_table("diagnostics", diagnostics, theirs, theirs$test == "interaction" | theirs$p != "")
if (nrow(submitted_table("tipping"))) {
  say("note", "The tipping point is not computed again, as R cannot repeat the random draws")
}
