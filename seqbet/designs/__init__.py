"""How scored rows become rounds: one sample, pairs, two arms and periods.

A design has no state, and says what a unit is, when one may look and which checks apply. Its
builder carries what is needed from batch to batch. Neither knows what a score stands for.
"""
