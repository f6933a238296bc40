"""Simulated experiments, to compare methods, to plan a size, and to forecast a test under way."""
