"""The study's own planned trial, simulated."""
