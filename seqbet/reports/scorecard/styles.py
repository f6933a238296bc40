"""What a scorecard says of each estimand. It has only a table, so it goes by the name there."""

import attrs

from seqbet.estimands.scales import Difference


@attrs.frozen
class Style:
    """`statistic` is what each arm has. The other fields replace what is said of a mean.

    If the effect is a distance, it has no sign and no interval.
    """

    statistic: str
    effect: str = ""
    scale: Difference | None = None
    is_distance: bool = False
    needs_a_range: bool = False
    is_adjusted: bool = True


STYLES = {
    "mean": Style("mean", needs_a_range=True),
    "ratio": Style("mean", needs_a_range=True),
    "quantile": Style("quantile", is_adjusted=False),
    "rank": Style(
        "win rate", "Cliff's delta, the gap between the two win rates", Difference((-1.0, 1.0))
    ),
    "distribution": Style(
        "share",
        "The distance between the distributions: the gap between their shares of the values in "
        "which they differ most",
        Difference((0.0, 1.0)),
        is_distance=True,
        is_adjusted=False,
    ),
}
