"""Scores map each row to a value, its range and a prediction, from earlier rows only.

So every bet on them is predictable. Each is a frozen record that returns its successor.
"""
