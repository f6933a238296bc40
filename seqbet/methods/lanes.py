"""The loops that carry the wealth of every bet in a grid, each in a lane of its own.

A long null sinks the large bets far below 1e-308, and a later effect can bring them back. So a
lane's wealth is mantissa * 2^exponent, and every few rounds the mantissa's binary exponent moves
to the integer. That is exact, and needs no logarithm.
"""

import math

import numpy as np

from seqbet.game import DOWN, UP, Floats, Ints, Periods, Rounds, gain
from seqbet.jit import formula, kernel, vector_kernel

# A round multiplies a lane by between 2^-10 and 2^30, so this many rounds cannot leave the
# range of a float.
RESCALE_EVERY = 32
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023


@formula
def _rescale(mantissa_bits: Ints, exponents: Ints) -> None:
    for k in range(len(exponents)):
        shift = (mantissa_bits[k] >> MANTISSA_BITS) - EXPONENT_BIAS
        exponents[k] += shift
        mantissa_bits[k] -= shift << MANTISSA_BITS


@formula
def _align(exponents: Ints, scale_bits: Ints) -> int:
    """Write each lane's 2^(exponent - highest), or 0 if that underflows. Return the highest."""
    highest: int = exponents[0]
    for k in range(len(exponents)):
        highest = max(highest, exponents[k])
    for k in range(len(exponents)):
        scale_bits[k] = max(exponents[k] - highest + EXPONENT_BIAS, 0) << MANTISSA_BITS
    return highest


@vector_kernel
def play_lanes(
    up_gains: Floats,
    down_gains: Floats,
    t: int,
    fractions: Floats,
    probe: Floats,
    mantissas: Floats,
    exponents: Ints,
    out: Floats,
) -> None:
    """Play rounds t, t + 1, ..., updating `mantissas` and `exponents` in place.

    After each round, the sums of wealth * probe over the two sides are out[0] and out[1], both
    times 2^out[2]. Rescaling follows the round's number, so cuts in the stream change nothing.
    """
    size = fractions.shape[1]
    scales = np.empty(2 * size)
    mantissa_bits, scale_bits = mantissas.view(np.int64), scales.view(np.int64)
    up, down = mantissas[:size], mantissas[size:]
    up_scales, down_scales = scales[:size], scales[size:]
    up_fractions, down_fractions = fractions[0], fractions[1]
    highest = 0
    for i in range(len(up_gains)):
        due = (t + i) % RESCALE_EVERY == 0
        if due:
            _rescale(mantissa_bits, exponents)
        if due or i == 0:
            highest = _align(exponents, scale_bits)
            for k in range(2 * size):
                scales[k] *= probe[k]
        up_gain, down_gain = up_gains[i], down_gains[i]
        up_sum = down_sum = 0.0
        for k in range(size):
            up_wealth = up[k] * (1.0 + up_fractions[k] * up_gain)
            down_wealth = down[k] * (1.0 + down_fractions[k] * down_gain)
            up[k], down[k] = up_wealth, down_wealth
            up_sum += up_wealth * up_scales[k]
            down_sum += down_wealth * down_scales[k]
        out[0, i], out[1, i], out[2, i] = up_sum, down_sum, highest


@vector_kernel
def _fill_round_growth(
    stakes: tuple[Floats, Floats, Floats],
    side: float,
    m: float,
    fractions: Floats,
    ends: Ints,
    out: Floats,
) -> None:
    size = len(fractions)
    mantissas, exponents = np.ones(size), np.zeros(size, np.int64)
    mantissa_bits = mantissas.view(np.int64)
    gains = np.empty(RESCALE_EVERY)
    done = 0
    for point in range(len(ends)):
        while done < ends[point]:
            stop = min(done + RESCALE_EVERY, ends[point])
            payoff, weight, room = stakes[0][done:stop], stakes[1][done:stop], stakes[2][done:stop]
            for i in range(len(payoff)):
                gains[i] = gain(payoff[i], weight[i], room[i], side, m)
            for i in range(len(payoff), RESCALE_EVERY):
                gains[i] = 0.0
            for k in range(size):
                product = mantissas[k]
                for i in range(RESCALE_EVERY):
                    product *= 1.0 + fractions[k] * gains[i]
                mantissas[k] = product
            _rescale(mantissa_bits, exponents)
            done = stop
        for k in range(size):
            out[point, k] = math.log(mantissas[k]) + exponents[k] * math.log(2.0)


@kernel
def _fill_period_growth(
    gains: Floats, units: Floats, fractions: Floats, ends: Ints, start: Floats, out: Floats
) -> None:
    for k in range(len(fractions)):
        total, done = start[k], 0
        for point in range(len(ends)):
            for period in range(done, ends[point]):
                for kind in range(units.shape[1]):
                    if units[period, kind] > 0.0:
                        total += units[period, kind] * math.log1p(
                            fractions[k] * gains[period, kind]
                        )
            done = ends[point]
            out[point, k] = total


def round_growth(rounds: Rounds, fractions: Floats, m: float, ends: Ints) -> Floats:
    """Each lane's log growth against effect m, with a row for each count of rounds in `ends`."""
    out = np.zeros((2, len(ends), fractions.shape[1]))
    for side, side_fractions, side_out in zip((UP, DOWN), fractions, out, strict=True):
        if side_fractions[0] > 0:
            stakes = rounds.payoff, rounds.weight, rounds.room(side)
            _fill_round_growth(stakes, side, m, side_fractions, ends, side_out)
    return np.concatenate(out, axis=1)


def period_growth(
    periods: Periods, fractions: Floats, m: float, ends: Ints, start: Floats | None = None
) -> Floats:
    """As `round_growth`, added to `start`, and without the opening period."""
    start = np.zeros(fractions.shape) if start is None else start.reshape(fractions.shape)
    out = np.empty((2, len(ends), fractions.shape[1]))
    for row, side in enumerate((UP, DOWN)):
        gains = periods.gains(side, m)
        _fill_period_growth(gains, periods.units, fractions[row], ends, start[row], out[row])
    return np.concatenate(out, axis=1)


def opening_growth(opening: Periods, fractions: Floats, m: float) -> Floats:
    """Each lane's log growth in the opening period: the mean wealth over its versions."""
    gains = np.stack([opening.gains(UP, m), opening.gains(DOWN, m)])
    logs = np.log1p(fractions[:, :, None, None] * gains[:, None])
    return log_mean_exp((logs * opening.units).sum(axis=-1)).ravel()


def log_mean_exp(logs: Floats) -> Floats:
    """Over the last axis."""
    top = logs.max(axis=-1, keepdims=True)
    mean: Floats = np.log(np.exp(logs - top).mean(axis=-1)) + top[..., 0]
    return mean
