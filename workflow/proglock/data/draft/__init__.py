"""A new study folder, with a study file drafted from the user's data."""
