"""Simulated experiments, to compare methods and to plan a size."""
