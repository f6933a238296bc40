"""`sequential_family` and `scorecard`: many tests at once."""
