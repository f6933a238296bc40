"""The watch for a change, behind `detect_change` and `change_monitor`.

A model turns rows into bets, the detector keeps their wealth, and checkpoints remember enough of
the past to say what changed and when. `watch.py` puts these together.
"""
