"""Plan a trial: out-of-sample correlation, events, duration and boundaries. Arrays in, numbers out."""
