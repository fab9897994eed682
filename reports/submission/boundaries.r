# Boundaries and the testing graph ------------------------------------------------------------------------------------

spent_by <- function(spending, alpha, time) {
  if (alpha <= 0 || time <= 0) return(0)
  if (time >= 1) return(alpha)
  g <- spending$parameter
  switch(spending$family,
    obrien_fleming = 2 * stats::pnorm(stats::qnorm(alpha / 2) / sqrt(time)),
    pocock = alpha * log(1 + (exp(1) - 1) * time),
    kim_demets = alpha * time^g,
    hwang_shih_decani = if (g == 0) alpha * time else alpha * (1 - exp(-g * time)) / (1 - exp(-g))
  )
}

# P(Z_k >= z, and Z_j < earlier_j for every j < k). Each Z is drawn given those after it, at evenly spread points.
# `root` is the lower Cholesky factor of the correlation, with the last look first.
first_crossing <- function(z, earlier, root, points = 50000) {
  steps <- sqrt(c(2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71))
  share <- function(j) pmin(pmax(abs(2 * ((seq_len(points) * steps[j]) %% 1) - 1), 1e-12), 1 - 1e-12)
  tail <- stats::pnorm(-z)
  drawn <- matrix(-stats::qnorm(tail * (seq_len(points) - 0.5) / points))
  staying <- 1
  for (j in seq_along(earlier)) {
    below <- stats::pnorm((rev(earlier)[j] - drawn %*% root[j + 1, seq_len(j)]) / root[j + 1, j + 1])
    staying <- staying * below
    drawn <- cbind(drawn, stats::qnorm(pmax(below * share(j), 1e-300)))
  }
  tail * mean(staying)
}

# Each look spends its increment of alpha. Without a valid correlation it does so as Bonferroni does.
efficacy_boundaries <- function(alpha, spending, times, correlation) {
  spent <- cummax(vapply(times, function(time) spent_by(spending, alpha, time), 0))
  boundaries <- numeric()
  for (k in seq_along(times)) {
    increment <- spent[k] - c(0, spent)[k]
    range <- -stats::qnorm(c(spent[k], increment))
    valid <- function(order) tryCatch(t(chol(correlation[order, order])), error = function(error) NULL)
    root <- if (!anyNA(correlation[1:k, 1:k]) && all(diag(valid(1:k))^2 > 1e-9)) valid(k:1)
    boundaries[k] <- if (increment <= 1e-12 * spent[k]) Inf else if (is.null(root) || diff(range) < 1e-7) range[2] else {
      excess <- function(z) first_crossing(z, boundaries, root) / increment - 1
      stats::uniroot(excess, range + c(-0.01, 0.01), tol = 1e-7)$root
    }
  }
  boundaries
}

# The graph of Bretz and colleagues (2009), once hypothesis j has passed on its share.
without_hypothesis <- function(graph, j) {
  G <- graph$passes
  weights <- replace(graph$weights + graph$weights[j] * G[j, ], j, 0)
  kept <- 1 - G[, j] * G[j, ]
  G <- (G + outer(G[, j], G[j, ])) / ifelse(kept > 0, kept, Inf)
  G[j, ] <- G[, j] <- diag(G) <- 0
  list(weights = weights, passes = G)
}
