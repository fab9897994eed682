"""The report on an analysed trial."""
