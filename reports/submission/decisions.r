# The decisions -------------------------------------------------------------------------------------------------------

about <- ""
taken <- jsonlite::read_json(in_package(looks_file))
or_else <- function(value, otherwise) if (is.null(value)) otherwise else value
look_names <- vapply(taken$cuts, or_else, "", "")
say("note", "Taken as recorded: each look's spending time, and its correlations with the earlier looks")
say("note", "Not computed again: the repeated p-values and intervals, conditional power, and estimates after stopping")

# A hypothesis's looks, each with this program's own z, events and hazard ratio.
looks_of <- function(hypothesis) {
  lapply(Filter(function(look) look$hypothesis == hypothesis$name, taken$recorded), function(look) {
    look$name <- or_else(look$cut, "")
    look$place <- match(look$name, look_names)
    delivery <- Find(function(delivery) or_else(delivery$look, "") == look$name, deliveries)
    if (is.null(delivery)) {
      say("note", "%s: the data of the cut %s are not submitted, so its z is taken as recorded", hypothesis$name, look$name)
      return(utils::modifyList(look, list(z = or_else(look$z, NA), log_hr = or_else(look$log_hr, NA))))
    }
    rows <- every_result[every_result$cut == or_else(delivery$name, "") & every_result$endpoint == or_else(hypothesis$endpoint, ""), ]
    rows <- rows[rows$analysis == hypothesis$analysis & rows$population == hypothesis$population & rows$method == "adjusted", ]
    row <- rows[rows$treatment == or_else(hypothesis$treatment, rows$treatment), ]
    utils::modifyList(look, as.list(row[c("z", "events", "log_hr")]))
  })
}

boundaries_of <- function(h, level) {
  own <- looks[[h]]
  correlation <- diag(length(own))
  for (k in seq_along(own)) for (j in seq_len(k - 1)) correlation[k, j] <- correlation[j, k] <- or_else(own[[k]]$correlations[[j]], NA)
  times <- vapply(own, function(look) if (look$last) 1 else look$spending_time, 0)
  efficacy_boundaries(level, hypotheses[[h]]$spending, times, correlation)
}

looks <- lapply(hypotheses, looks_of)
graph <- list(weights = vapply(hypotheses, `[[`, 0, "weight"), passes = do.call(rbind, lapply(hypotheses, `[[`, "passes")))
held <- alpha * graph$weights
limits <- Map(boundaries_of, seq_along(hypotheses), held)
rejected <- rep(FALSE, length(hypotheses))
decisions <- NULL
for (place in seq_along(look_names)) {
  seen <- lapply(looks, Filter, f = function(look) look$place <= place)
  # An earlier look may cross once more alpha has arrived (Maurer and Bretz, 2013).
  crosses <- function(h) any(-vapply(seen[[h]], function(look) as.double(look$z), 0) >= limits[[h]][seq_along(seen[[h]])], na.rm = TRUE)
  while (length(crossing <- Filter(crosses, which(!rejected)))) {
    rejected[crossing] <- TRUE
    graph <- Reduce(without_hypothesis, crossing, graph)
    for (h in which(!rejected & alpha * graph$weights != held)) {
      held[h] <- alpha * graph$weights[h]
      limits[[h]] <- boundaries_of(h, held[h])
    }
  }
  for (h in seq_along(hypotheses)) {
    k <- Position(function(look) look$place == place, seen[[h]])
    look <- if (is.na(k)) list(z = NA, events = NA, log_hr = NA, name = "") else seen[[h]][[k]]
    ended <- any(vapply(seen[[h]], function(look) look$last || look$spending_time >= 1, TRUE))
    futile <- isTRUE(exp(look$log_hr) >= unlist(hypotheses[[h]]$futility)[look$name])
    boundary <- if (is.na(k) || is.infinite(limits[[h]][k])) NA else limits[[h]][k]
    decision <- if (rejected[h]) "rejected" else if (ended) "not rejected" else if (futile) "futile" else "continue"
    decisions <- rbind(decisions, data.frame(hypothesis = hypotheses[[h]]$name, events = look$events, alpha = held[h], z = look$z, boundary, decision))
  }
}

stated <- read_table(decisions_file)
for (name in names(decisions)) {
  theirs <- if (is.character(decisions[[name]])) stated[[name]] else as.double(stated[[name]])
  # The two programs integrate at different points.
  within <- if (name == "boundary") 2e-4 else tolerance
  report(sprintf("decisions.csv, %s%s", name, if (name == "boundary") sprintf(", to %g", within) else ""), decisions[[name]], theirs, within = within)
}
