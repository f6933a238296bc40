"""The classical test that asks a test's question, written out with the user's own columns."""

import keyword
from collections.abc import Hashable

from seqbet.settings import Settings


def in_formula(name: Hashable) -> str:
    text = str(name)
    return text if text.isidentifier() and not keyword.iskeyword(text) else f"`{text}`"


def _call(test: str, settings: Settings, **own: object) -> str:
    """The call, or "" if it would lose something that the user asked for."""
    lost = settings.covariates or settings.relative or settings.clip or settings.is_ratio
    others = settings.count, settings.variance, settings.unit
    if lost or settings.tests > 1 or isinstance(settings.allocation, str):
        return ""
    if others != (None,) * 3 or not all(
        isinstance(n, str) for n in (settings.x, *settings.columns)
    ):
        return ""
    names = [name for name in (settings.x, settings.y) if name is not None]
    if settings.group is not None:
        names = [f"{in_formula(settings.x)} ~ {in_formula(settings.group)}"]
    own |= {
        "order": [settings.order, *settings.tiebreak] if settings.tiebreak else settings.order,
        "alpha": None if settings.alpha == Settings().alpha else settings.alpha,
        "horizon": settings.horizon if isinstance(settings.horizon, int) else None,
    }
    given = [*map(repr, names), *(f"{k}={v!r}" for k, v in own.items() if v is not None)]
    return f"{test}(data, {', '.join(given)})"


def t_call(settings: Settings) -> str:
    if settings.term is not None or not isinstance(settings.pair, str | None):
        return ""
    own = {
        name: getattr(settings, name) for name in ("pair", "control", "treatment", "mu", "margin")
    }
    side = None if settings.alternative == "two-sided" else settings.alternative
    return _call("t_test", settings, **own, alternative=side)


def groups_call(settings: Settings) -> str:
    """For any difference among several groups, which has no side and no margin."""
    is_plain = (settings.pair, settings.margin, settings.alternative) == (None, None, "two-sided")
    if not is_plain or settings.null or settings.term is not None:
        return ""
    return _call("anova_test", settings)
