"""Arrays in, numbers out: risk sets, the log-rank test, the hazard ratio, Kaplan-Meier."""
