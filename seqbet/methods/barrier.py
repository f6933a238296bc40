"""The closed forms that FTRL and optimistic FTRL share (Chen and Wang, Lemmas 2 and 3)."""

import math

from seqbet.support import validate
from seqbet.support.jit import formula

# Past this slope, theta is held 1e-12 inside its range. Without it, OFTRL
# on g = +1, -1, +1, ... reaches exactly 1 in floating point and divides by zero.
STEEPEST = 1e12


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
        inside = 1.0 - 1.0 / STEEPEST
        return inside if a < 0.0 else 1.0 - inside if one_sided else -inside
    if not one_sided:
        return -a / (1.0 + math.sqrt(1.0 + a * a))
    distance_to_edge = 2.0 / (2.0 + abs(a) + math.sqrt(4.0 + a * a))
    return distance_to_edge if a >= 0.0 else 1.0 - distance_to_edge


def learning_rate(eta: validate.Number) -> float:
    return validate.positive_number("eta", eta)


@formula
def implicit_minimiser(a: float, eta: float, g: float, one_sided: bool, guess: float) -> float:
    """The theta that minimises a * theta - eta * ln(1 - theta * g) + R(theta).

    Its slope only rises, so Newton's steps are kept inside a bracket, or else it is halved.
    """
    floor = 0.0 if one_sided else -1.0
    low, high = floor + 1.0 / STEEPEST, 1.0 - 1.0 / STEEPEST
    theta = min(max(guess, low), high)
    for _ in range(200):
        hint, up, down = loss_gradient(theta, g), 1.0 / (1.0 - theta), 1.0 / (theta - floor)
        slope = a + eta * hint + up - down
        low, high = (theta, high) if slope < 0.0 else (low, theta)
        step = slope / (eta * hint * hint + up * up + down * down)
        if abs(step) * max(up, down) < 1e-9 or theta - step == theta:
            return min(max(theta - step, low), high)
        if high - low < 1e-15:
            break
        theta = theta - step if low < theta - step < high else (low + high) / 2
    return theta
