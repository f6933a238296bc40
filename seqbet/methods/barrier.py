"""The closed forms that FTRL and optimistic FTRL share (Chen and Wang, Lemmas 2 and 3)."""

import math

from seqbet.support import validate
from seqbet.support.jit import formula

# Past this slope, theta is held 1e-12 inside its range. Without it, OFTRL
# on g = +1, -1, +1, ... reaches exactly 1 in floating point and divides by zero.
STEEPEST = 1e12
INSIDE = 1.0 - 1.0 / STEEPEST


@formula
def loss_gradient(theta: float, g: float) -> float:
    """The derivative of -ln(1 - theta * g)."""
    return g / (1.0 - theta * g)


@formula
def barrier_minimiser(a: float, one_sided: bool) -> float:
    """The theta that minimises a * theta + R(theta).

    R is -ln(1 - theta) - ln(1 + theta), or -ln(theta) - ln(1 - theta) for one side. These are
    the paper's roots, rearranged so that nothing cancels near a = 0.
    """
    if abs(a) > STEEPEST:
        return INSIDE if a < 0.0 else 1.0 - INSIDE if one_sided else -INSIDE
    if not one_sided:
        return -a / (1.0 + math.sqrt(1.0 + a * a))
    distance_to_edge = 2.0 / (2.0 + abs(a) + math.sqrt(4.0 + a * a))
    return distance_to_edge if a >= 0.0 else 1.0 - distance_to_edge


def learning_rate(eta: validate.Number) -> float:
    return validate.positive_number("eta", eta)
