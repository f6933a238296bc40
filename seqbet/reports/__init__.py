"""Results, printouts, plots and scorecards.

They display what a `Comparison` and its estimand give them, and compute no statistics.
"""
