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
