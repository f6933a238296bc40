"""A bracketed root. scipy has this, but importing it would add a fifth to a first result's time."""

from collections.abc import Callable


def root_between(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Where f crosses 0, given that f(a) and f(b) lie on either side of it.

    Chandrupatla's method: inverse quadratic interpolation where that is safe, and else bisection.
    """
    fa, fb, share = f(a), f(b), 0.5
    while fa != 0 and abs(b - a) > 2 * tolerance:
        least = tolerance / abs(b - a)
        x = a + min(max(share, least), 1 - least) * (b - a)
        fx = f(x)
        # a is the newest point, b the bracket's other end, and c the point that was let go.
        b, fb, c, fc = (b, fb, a, fa) if (fx < 0) == (fa < 0) else (a, fa, b, fb)
        a, fa, share = x, fx, 0.5
        along, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if rise * rise < along and (1 - rise) * (1 - rise) < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a if abs(fa) <= abs(fb) else b
