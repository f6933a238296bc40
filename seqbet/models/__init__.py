"""Sequential twins of fitted models and of the classical tests.

A model is fitted to the rows so far, at each of a fixed list of looks. `evidence.py` turns its
statistics into wealth, p-values and intervals, and knows no model.
"""
