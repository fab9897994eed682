"""The freeze certificate, and what every document says about the freeze."""
