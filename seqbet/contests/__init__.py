"""The contest behind `best_arm`.

Every two arms play a pairwise test of one-sided tests. A format says how their rows are cut and
when all may be looked at, and the standings follow from the pairwise tests' wealths.
"""
