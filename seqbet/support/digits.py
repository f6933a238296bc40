"""Numbers as text, with as many digits as a reader can use."""

import math


def wealth_text(log: float) -> str:
    """exp(log) to three digits or to a whole number, also where a float would overflow."""
    if log == -math.inf or abs(log) < 700:
        wealth = math.exp(log)
        return f"{wealth:,.0f}" if 100 <= wealth < 1e7 else f"{wealth:.3g}"
    exponent, rest = divmod(log / math.log(10), 1)
    return f"{min(10**rest, 9.99):.3g}e{exponent:+.0f}"


def threshold_text(alpha: float) -> str:
    return wealth_text(-math.log(alpha))


def chance_text(chance: float) -> str:
    """Never rounded to a certainty."""
    if chance < 0.001:
        return "under 0.1%"
    return "over 99%" if chance > 0.99 else f"{100 * chance:.2g}%"
