"""Numbers as text, with as many digits as a reader can use."""

import math

from seqbet.analysis.comparison import Comparison
from seqbet.designs.summaries import Summaries
from seqbet.estimands.scores.residuals import Learning


def _width(comparison: Comparison) -> float:
    """The range's, or a stand-in for one that is learnt."""
    (low, high), design = comparison.settings.bounds, comparison.betting.design
    if isinstance(design, Learning):
        return 100 * design.capping.unit or math.inf
    if isinstance(design, Summaries) and not design.bounded:
        return 100 * design.unit or math.inf
    return high - low


def number_text(value: float, comparison: Comparison, sign: str = "") -> str:
    """Enough digits to tell values apart that are a ten-thousandth of the range apart."""
    if math.isnan(value):
        return "none"
    if value == 0:
        return "0"
    if abs(value) == math.ulp(0.0):  # an interval that leaves out 0 and no more
        return f"just {'above' if value > 0 else 'below'} 0"
    if math.isinf(value):
        return f"{value:{sign}}"
    digits = 4 + max(0, math.floor(math.log10(max(abs(value) / _width(comparison), 1e-300))) + 1)
    if 1e4 <= abs(value) < 1e15 and digits <= math.log10(abs(value)) + 1:
        return f"{value:{sign},.0f}"
    return f"{value:{sign},.{min(digits, 15)}g}"


def lift_text(lift: float) -> str:
    percent = 100 * lift
    if percent == 0:
        return "0%"
    return f"{percent:+,.0f}%" if 100 <= abs(percent) < 1e9 else f"{percent:+.3g}%"


def effect_text(value: float, comparison: Comparison) -> str:
    """An effect, in the data's units or as a percentage. A change has its sign."""
    settings = comparison.settings
    if settings.relative and math.isfinite(value) and abs(value) != math.ulp(0.0):
        return lift_text(value)
    return number_text(value, comparison, "" if settings.design == "one sample" else "+")


def setting_text(value: float, comparison: Comparison) -> str:
    """`mu` or `margin`, with all the digits that were given."""
    return f"{100 * value:.10g}%" if comparison.settings.relative else f"{value:,.12g}"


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
