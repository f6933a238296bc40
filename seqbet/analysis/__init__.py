"""The fold over batches: rows are checked, dealt and played, and a history is kept.

A `Comparison` is one test's whole state. A table in memory is the case of one batch.
"""
