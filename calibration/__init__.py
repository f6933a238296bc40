"""How often seqbet is wrong on ordinary data. `python -m calibration` writes docs/calibration.md.

A row (`rows.py`) makes a call (`calls.py`, `options.py`) on a kind of table (`tables.py`) in a
world from the package `worlds`. `measure.py` repeats it, `limits.py` judges the counts,
`store.py` keeps them, and `page.py` shows them. Ranks, quantiles and distributions have their
rows in `term_rows.py` and `terms.py`. Only seqbet's public names are used.
"""
