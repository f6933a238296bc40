"""The simulated worlds that the tests, the calibration table and the benchmarks draw from.

Nothing here imports seqbet. Stored results depend on the order in which a world draws its random
numbers, so add a new world where a change would alter that order.

| Module | What it draws |
|---|---|
| `laws` | Plain values, as `law(rng, n)` |
| `outcomes` | Values with any given mean, so that the truth is known exactly |
| `shapes` | Values whose ranks, quantiles or labels the treatment changes |
| `arrivals` | Who arrives when, and in which arm |
| `experiments` | A row for each unit, in two arms or more |
| `pairs` | Two values or more for each unit |
| `summaries` | A row for each period or cluster |
| `models` | Tables for regressions, with a known coefficient |
| `streams` | Rows that may change part of the way through |
| `logs` | Exposures and events |
| `tables` | Tables with a column of every kind |
| `scenarios` | The cases on which the methods are compared |
"""
