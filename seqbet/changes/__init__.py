"""The watch for a change, behind `detect_change` and `change_monitor`.

A form turns rows into bets, the detector keeps their wealth, and marks remember enough of the past
to say what changed and when. `watch.py` puts these together.
"""
