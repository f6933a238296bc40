"""What every layer leans on, and that knows no statistics.

Argument checks, array types, seeds, notes, threads, and the whole policy for numba.
"""
