"""Where a test is weak or refuses, the model or the classical test that asks its question."""

import contextlib
from collections.abc import Callable, Collection, Hashable, Iterator

import attrs

from seqbet.estimands.words import groups_call, in_formula, t_call
from seqbet.settings import Settings
from seqbet.support.notes import FIT_A_MODEL, MANY_ARMS, NO_RANGE


def _has_a_twin(settings: Settings) -> bool:
    """Whether a regression would estimate the same thing, and a formula can name the columns."""
    others = settings.y, settings.term, settings.pair, settings.variance
    rescaled = settings.is_ratio or settings.relative or settings.cumulative or settings.clip
    # Totals go to a logistic model, on whose scale only a null of no effect means the same.
    is_rate = settings.bounds == (0, 1) and not settings.null and settings.margin is None
    return (
        all(each is None for each in others)
        and not (rescaled or isinstance(settings.allocation, str))
        and (settings.count is None or (is_rate and settings.group is not None))
        and all(isinstance(name, str) for name in (settings.x, *settings.columns))
    )


def fit_call(settings: Settings, terms: str | None = None, **arguments: object) -> str:
    """The call, or "" if there is none. `terms` replace the arm, and `arguments` the test's own."""
    if not _has_a_twin(settings):
        return ""
    if terms is None:
        terms = "1" if settings.group is None else in_formula(settings.group)
        if not isinstance(settings.control or settings.treatment or "", str):
            terms = f"C({terms})"
    outcome = " / ".join(in_formula(n) for n in (settings.x, settings.denominator) if n is not None)
    formula = " + ".join([f"{outcome} ~ {terms}", *map(in_formula, settings.covariates)])
    own = {
        "family": None if settings.count is None else "binomial",
        "count": settings.count,
        "control": settings.control or None,
        "order": [settings.order, *settings.tiebreak] if settings.tiebreak else settings.order,
        "mu": settings.mu or None,
        "alternative": None if settings.alternative == "two-sided" else settings.alternative,
        "margin": settings.margin,
        "alpha": None if settings.alpha == Settings().alpha else settings.alpha,
        "horizon": settings.horizon if isinstance(settings.horizon, int) else None,
    }
    given = "".join(f", {k}={v!r}" for k, v in (own | arguments).items() if v is not None)
    return f"sequential_fit(data, {formula!r}{given})"


def pointer(lead: str, settings: Settings, terms: str | None = None, **arguments: object) -> str:
    """A sentence to put after a message, or "" if no model asks the same question."""
    call = fit_call(settings, terms, **arguments)
    return call and f" {lead}, {FIT_A_MODEL}{call}."


def for_clusters(settings: Settings, lead: str, cluster: Hashable) -> str:
    """The test's horizon is left out, as the model's would count clusters."""
    return pointer(lead, settings, cluster=cluster, horizon=None)


def for_weights(settings: Settings) -> str:
    rows = attrs.evolve(settings, count=None, horizon=None)
    return pointer("If the column holds weights", rows, weights=settings.count)


def for_a_slope(settings: Settings) -> str:
    return pointer(f"For a slope on {settings.group!r}", settings)


def for_a_refusal(message: str, settings: Settings) -> str:
    """The classical test for an outcome with no bounds or for many groups, if that is the fault."""
    if NO_RANGE in message and (call := t_call(settings)):
        return f" For a t-test, which needs no bounds, call {call}."
    if MANY_ARMS in message and FIT_A_MODEL not in message and (call := groups_call(settings)):
        return f" To ask whether any of them differ, call {call}."
    return ""


def interaction_call(settings: Settings, by: Collection[Hashable]) -> str:
    """The call that tests whether an effect differs between segments, or "" if there is none."""
    if settings.group is None or not by or not all(isinstance(name, str) for name in by):
        return ""
    segments = " + ".join(f"C({in_formula(name)})" for name in by)
    terms = f"C({in_formula(settings.group)}) * {f'({segments})' if len(by) > 1 else segments}"
    others = tuple(name for name in settings.covariates if name not in by)
    plain = attrs.evolve(settings, covariates=others, mu=None, alternative="two-sided")
    call = fit_call(plain, terms, horizon=None, control=None)
    return call and f"{call}.anova()"


@contextlib.contextmanager
def adding(sentence: Callable[[], str]) -> Iterator[None]:
    """Put a sentence after any refusal inside. It is only written if there is one."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{error}{sentence()}",)
        raise
