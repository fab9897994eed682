"""Simulated trials and their summaries. Arrays in, numbers out."""
