"""The submission package: data sets, their description, programs, tables, and the checks of all these."""
