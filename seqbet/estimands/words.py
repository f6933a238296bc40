"""What is tested, in the table's own names: the metric, the arms and the hypotheses."""

from seqbet.analysis.comparison import Comparison
from seqbet.reports.digits import setting_text

ROLES = "control", "treatment"


def unit_name(comparison: Comparison) -> str:
    settings = comparison.settings
    return "pair" if settings.design == "paired" else "row" if settings.count is None else "unit"


def counted(n: int, comparison: Comparison) -> str:
    return f"{n:,} {unit_name(comparison)}{'' if n == 1 else 's'}"


def _outcome(comparison: Comparison, name: object) -> str:
    return f"capped {name}" if comparison.counts.capped else str(name)


def _measure(comparison: Comparison) -> str:
    """What is compared: "mean of x", or "ratio a / b"."""
    settings = comparison.settings
    name = _outcome(comparison, settings.outcome)
    if name.casefold() == "mean":  # a column of summaries, and not "the mean of mean"
        return name
    return f"{'ratio' if settings.is_ratio else 'mean of'} {name}"


def arm_names(comparison: Comparison) -> tuple[str, str]:
    """The control's and the treatment's. A label such as 0 means little without its column."""
    group = comparison.settings.group
    control, treatment = (
        role if label is None else label if isinstance(label, str) else f"{group}={label}"
        for role, label in zip(ROLES, comparison.arms, strict=True)
    )
    return control, treatment


def _compared(comparison: Comparison) -> tuple[str, str]:
    """The names of the two things in the difference, in its order."""
    settings = comparison.settings
    if settings.design == "paired":
        return _outcome(comparison, settings.x), _outcome(comparison, settings.y)
    return arm_names(comparison)[::-1]


def topic(comparison: Comparison) -> str:
    """The metric and the arms, as a title."""
    settings = comparison.settings
    metric = _outcome(comparison, settings.outcome)
    if settings.design == "one sample":
        return metric
    first, second = _compared(comparison)
    if settings.design == "paired":
        return f"{first} against {second}, in pairs"
    return f"{metric}: {first} against {second}"


def effect_name(comparison: Comparison) -> str:
    if comparison.settings.design == "one sample":
        return _measure(comparison)
    first, second = _compared(comparison)
    if comparison.settings.relative:
        return f"lift of {first} over {second}"
    return f"{first} minus {second}"


def claim(comparison: Comparison, relation: str, verb: str = "is") -> str:
    """A relation between the effect and mu: one of = != > < >= <=."""
    settings = comparison.settings
    if settings.design == "one sample" or settings.null != 0:
        words = {"=": "", "!=": "different from ", ">": "above ", "<": "below "}
        words |= {">=": "at least ", "<=": "at most "}
        mu = setting_text(settings.null, comparison)
        return f"{_subject(comparison)} {verb} {words[relation]}{mu}"
    first, second = _compared(comparison)
    words = {"=": "the same as", "!=": "different from", ">": "higher than", "<": "lower than"}
    words |= {">=": "no lower than", "<=": "no higher than"}
    if settings.design == "paired":
        return f"the mean of {first} {verb} {words[relation]} that of {second}"
    if relation == "!=":
        return f"the {_measure(comparison)} differs between {first} and {second}"
    return f"the {_measure(comparison)} in {first} {verb} {words[relation]} in {second}"


def _subject(comparison: Comparison) -> str:
    settings = comparison.settings
    if settings.relative:
        return f"the {effect_name(comparison)}, in the {_measure(comparison)},"
    if settings.design == "two arms":
        return f"the difference in the {_measure(comparison)}, {effect_name(comparison)},"
    return f"the {'mean of ' if settings.design == 'paired' else ''}{effect_name(comparison)}"


def hypotheses(comparison: Comparison, verb: str = "is") -> tuple[str, str]:
    """The null and the alternative."""
    settings = comparison.settings
    if settings.margin is not None:
        low, high = (
            setting_text(settings.null + side * settings.margin, comparison) for side in (-1, 1)
        )
        subject = _subject(comparison)
        return (
            f"{subject} {verb} at most {low} or at least {high}",
            f"{subject} {verb} between {low} and {high}",
        )
    null, other = {"two-sided": ("=", "!="), "greater": ("<=", ">"), "less": (">=", "<")}[
        settings.alternative
    ]
    return claim(comparison, null, verb), claim(comparison, other, verb)
