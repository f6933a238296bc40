"""Numbers as text, with as many digits as a reader can use."""

import math

MOST_DIGITS = 15


def decimals_for(value: float, digits: int) -> int:
    """The decimal places that show so many of a value's digits; negative for tens and up."""
    if value == 0 or not math.isfinite(value):
        return -400
    return digits - 1 - math.floor(math.log10(abs(value)))


def number_text(value: float, decimals: int, sign: str = "", *, trim: bool = False) -> str:
    """A value to so many places, or with an exponent if it is vast or tiny.

    `sign` is "+" to show one always. `trim` drops the zeros that would line it up in a column.
    """
    if math.isnan(value):
        return "none"
    if value == 0 or math.isinf(value):
        return f"{value:{sign}}" if value else "0"
    leading = decimals_for(value, 1)
    decimals = min(decimals, leading + MOST_DIGITS - 1)
    is_plain = abs(value) < 1e12 and leading <= 5
    style = f",.{max(decimals, 0)}f" if is_plain else f".{max(decimals - leading, 1)}e"
    figures, e, exponent = format(value, sign + style).partition("e")
    return (figures.rstrip("0").rstrip(".") if trim and "." in figures else figures) + e + exponent


def counted(n: float, one: str, many: str = "") -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{n:,.0f} {one if n == 1 else many or one + 's'}"


def level_text(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def p_value_text(p: float, alpha: float) -> str:
    """For a table, with as many digits as it takes to stay on its side of alpha."""
    if math.isnan(p):
        return "none"
    if p < 1e-4 <= alpha:
        return "<0.0001"
    if p in (0, 1):
        return "1" if p else "<1e-300"
    texts = (f"{p:#.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) <= alpha) == (p <= alpha))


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
