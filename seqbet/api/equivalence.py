"""`equivalence_test`: show that an effect is within a margin."""

from __future__ import annotations

from typing import Unpack

from seqbet.api.sequential import run
from seqbet.methods import Method
from seqbet.reading.arguments import DesignOptions, Name, read_arguments
from seqbet.reports.result import SequentialResult
from seqbet.support.advice import fitting
from seqbet.support.seeds import Seed
from seqbet.support.validate import Names, Number


def equivalence_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    margin: Number,
    method: Method = "mixture",
    alpha: Number = 0.05,
    pair: Names | None = None,
    rng: Seed = None,
    **options: Unpack[DesignOptions],
) -> SequentialResult:
    """Show that the effect is within `margin` of `mu`, however often you look.

    Two one-sided tests run at level alpha, against mu - margin and mu + margin, and both must
    have crossed. If the effect is on or beyond a margin, that margin's null is true, and its test
    crosses with chance at most alpha.

    Args:
        data, x, y: As in `sequential_test`.
        margin: The smallest distance from `mu` that would matter, in the data's units; or, with
            `relative`, as a lift.
        method: As in `sequential_test`. `Mixture(effect=margin)` takes the fewest rows when the
            truth is near `mu`: each side then aims at an effect that far inside its margin.
        alpha, pair, rng, **options: As in `sequential_test`, but for `alternative`.

    Returns:
        A `SequentialResult` whose `rejected` means that the effect is within the margin. Its wealth
        and p-value are those of the weaker side, and it has no `direction`.

    See Also:
        sequential_test: Show that there is an effect. With `mu` and a one-sided `alternative`, it
            shows that a treatment is not worse by more than a margin.
        Mixture: Aim the bets at the margin.

    Example:
        >>> import seqbet as sb
        >>> sb.equivalence_test(sb.example_data(), "complained ~ variant", margin=0.02).rejected
        True
    """
    own = {"margin": margin, "method": method, "alpha": alpha, "pair": pair}
    settings = read_arguments(x, y, {**options, **own}, [*DesignOptions.__annotations__, *own])
    with fitting("equivalence_test"):
        return run(data, settings, rng)
