"""`qualify`: evidence that this installed copy works."""
