"""The reports of `design` and `simulate`."""
