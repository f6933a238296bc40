"""Counts of an outcome's values, in memory that does not grow with the rows."""
