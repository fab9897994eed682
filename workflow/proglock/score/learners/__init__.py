"""One module per learner, each with `fit(task) -> Fit`."""
