"""Confidence sequences: the effects against which the wealth has stayed below 1/alpha.

`sequence.py` is the one interface. The other files invert a game, from its rounds or from sums.
"""
