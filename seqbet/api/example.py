"""A small simulated experiment to try things on."""

import numpy as np
import pandas as pd


def example_data() -> pd.DataFrame:
    """Make a simulated A/B test: 6,000 visitors over 20 days, split evenly at random.

    Returns:
        A DataFrame with a row for each visitor, the same on every call. It has four columns.

        - `day` is the day of the visit. Rows are in arrival order.
        - `variant` is "A" or "B".
        - `converted` is 0 or 1. The true rates are 30% in A and 36% in B.
        - `complained` is 0 or 1. The true rate is 2% in both.

    See Also:
        sequential_test: Test this table.
        simulate: Test many tables that you draw yourself.

    Example:
        >>> import seqbet as sb
        >>> sb.example_data().head(3)
                 day variant  converted  complained
        0 2026-03-01       A          0           0
        1 2026-03-01       B          0           0
        2 2026-03-01       B          1           0
    """
    rng = np.random.default_rng(0)
    size = 6000
    in_b = rng.random(size) < 0.5
    return pd.DataFrame(
        {
            "day": pd.date_range("2026-03-01", periods=20).repeat(size // 20),
            "variant": np.where(in_b, "B", "A"),
            "converted": (rng.random(size) < np.where(in_b, 0.36, 0.30)).astype(np.int64),
            "complained": (rng.random(size) < 0.02).astype(np.int64),
        }
    )
