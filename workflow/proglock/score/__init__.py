"""Training targets, the imputer, the learners and the frozen model."""
