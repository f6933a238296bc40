"""Array types, and the few small operations on arrays that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqbet.support.jit import vector_kernel

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

JUST_OFF_ZERO = 1e-12
"""The end of an interval that leaves out 0 and no more."""

LARGEST_VALUE = 1e140
"""A larger outcome could not be squared and summed."""
INFINITY = 1e145
"""Where only order matters, this stands for an infinite outcome, so that sums stay finite."""

_CONSTANTS = {0.0: np.zeros(2**16), 1.0: np.ones(2**16)}
# Up to this many values, a compiled sum saves too little to be worth compiling.
FEW_VALUES = 8192


def constant(value: float, size: int) -> Floats:
    """An array of zeros or of ones, shared to save filling it. It must never be written to."""
    shared = _CONSTANTS[value]
    return shared[:size] if size <= len(shared) else np.full(size, value)


def as_given(values: Any) -> Any:
    """Values, or a value, with infinity put back where `INFINITY` stood for it."""
    return np.where(np.abs(values) > LARGEST_VALUE, np.copysign(np.inf, values), values)[()]


def total(values: Floats) -> float:
    return float(np.add.reduce(values)) if len(values) <= FEW_VALUES else _long_total(values)


@vector_kernel
def _long_total(values: Floats) -> float:
    """Several times quicker than numpy's."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


def running(values: Floats, ends: Ints) -> Floats:
    """The sum of the values before each of the rising `ends`."""
    return np.add.reduceat(values[: ends[-1]], np.append(0, ends[:-1])).cumsum()


def quotient(top: Floats, bottom: Floats) -> Floats:
    """0 where the bottom is not above 0."""
    out = np.zeros(np.broadcast(top, bottom).shape)
    return np.asarray(np.divide(top, bottom, out=out, where=bottom > 0))


def highest_up_to(values: Floats, ends: Ints) -> Floats:
    """The highest of the rows between each of the rising `ends` and the one before, or -inf."""
    starts = np.append(0, ends)[:-1]
    highest, filled = np.full((len(ends), *values.shape[1:]), -np.inf), starts < ends
    if filled.any():
        highest[filled] = np.maximum.reduceat(values[: ends[-1]], starts[filled])
    return highest
