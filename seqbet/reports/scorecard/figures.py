"""A line's numbers as text: in percent where that is how they are read, and no finer than known."""

import math

from seqbet.families.lines import Line

MOST_DIGITS = 12
NOTHING = "-"


def effect_unit(line: Line) -> str:
    """A lift is in percent, and a difference of rates in percentage points."""
    if line.scale.in_percent or (line.is_rate and line.design == "one sample"):
        return "%"
    return " pp" if line.is_rate else ""


def effect_factor(line: Line) -> float:
    return 100.0 if effect_unit(line) else 1.0


def mean(line: Line, value: float) -> str:
    if math.isnan(value):
        return NOTHING
    factor, unit = (100.0, "%") if line.is_rate else (1.0, "")
    step = _step(line) * (abs(line.control_mean) if line.scale.in_percent else 1.0)
    decimals = max(_decimals(factor * step, 2), _decimals(factor * value, 3))
    return _number(factor * value, decimals, "") + unit


def effect(line: Line) -> str:
    if math.isnan(line.estimate):
        return NOTHING
    if line.design == "one sample":
        return mean(line, line.estimate)
    return _effect_text(line, line.estimate) + effect_unit(line) * math.isfinite(line.estimate)


def interval(line: Line) -> str:
    if line.style.is_distance:
        return NOTHING
    if math.isnan(line.conf_low) or math.isnan(line.conf_high):
        return "empty"
    unit = "%" if effect_unit(line) == "%" else ""
    ends = line.conf_low, line.conf_high
    low, high = (_effect_text(line, end) + unit * math.isfinite(end) for end in ends)
    if line.alternative != "two-sided" and sum(line.open_ends) == 1:
        return f"at most {high}" if line.open_ends[0] else f"at least {low}"
    return f"{low} to {high}"


def exactly(line: Line, value: float) -> str:
    """A round value of the effect, such as the null or a tick."""
    if value == 0:
        return "0"
    return f"{effect_factor(line) * value:{_sign(line)},.{MOST_DIGITS}g}{effect_unit(line)}"


def p_value(line: Line) -> str:
    """With as many digits as it takes to stay on its side of alpha."""
    p = line.p_adjusted
    if p < 1e-4 <= line.alpha:
        return "<0.0001"
    if p in (0, 1):
        return "1" if p else "<1e-300"
    texts = (f"{p:#.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) <= line.alpha) == (p <= line.alpha))


def _sign(line: Line) -> str:
    return "" if line.design == "one sample" or line.style.is_distance else "+"


def _step(line: Line) -> float:
    """About how well the effect is known: its distance to the nearer end of the interval."""
    gaps = [abs(end - line.estimate) for end in (line.conf_low, line.conf_high)]
    return min((gap for gap in gaps if 0 < gap < math.inf), default=abs(line.estimate))


def _effect_text(line: Line, value: float) -> str:
    factor = effect_factor(line)
    decimals = _decimals(factor * _step(line), 2)
    if line.is_null(value):
        return exactly(line, line.mu).removesuffix(effect_unit(line))
    # Rounding must not hide on which side of the null a value lies.
    decimals = max(decimals, _decimals(factor * (value - line.mu), 1))
    return _number(factor * value, decimals, _sign(line))


def _decimals(value: float, digits: int) -> int:
    """The decimal places that show so many of a value's digits; negative for tens and up."""
    if value == 0 or not math.isfinite(value):
        return -400
    return digits - 1 - math.floor(math.log10(abs(value)))


def _number(value: float, decimals: int, sign: str) -> str:
    if value == 0:
        return "0"
    if math.isinf(value):
        return f"{value:{sign}}"
    leading = _decimals(value, 1)
    decimals = min(decimals, leading + MOST_DIGITS - 1)
    if abs(value) >= 1e9 or leading > 5:
        return f"{value:{sign}.{max(decimals - leading, 1)}e}"
    return f"{value:{sign},.{max(decimals, 0)}f}"
