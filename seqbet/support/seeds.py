"""Random generators from what a user passes as `rng`."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from seqbet.support.validate import Whole

Seed: TypeAlias = (
    Whole
    | Sequence[Whole]
    | np.ndarray[Any, Any]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None


def draw_nu(rng: Seed) -> float:
    """The uniform draw of the randomized decision. It is never 0, which would always reject."""
    return max(float(generator(rng).random()), 2.0**-53)


def generators(rng: Seed) -> Callable[[int], np.random.Generator]:
    """A generator for each run, which depends on the run's number and not on its thread."""
    entropy = generator(rng).integers(2**63, size=2).tolist()
    return lambda run: np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[run]))
