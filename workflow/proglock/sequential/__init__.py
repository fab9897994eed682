"""Interim looks and several hypotheses: arrays in, numbers out. Here z is positive where treatment helps."""
