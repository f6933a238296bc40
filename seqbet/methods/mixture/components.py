"""The loops that carry the wealth of every bet in a grid, each in a component of its own.

A long null sinks the large bets far below 1e-308, and a later effect can bring them back. So a
component's wealth is mantissa * 2^exponent, and every few rounds the mantissa's binary exponent
moves to the integer. That is exact, and needs no logarithm.
"""

import math

import attrs
import numpy as np

from seqbet.methods.game import DOWN, UP, Periods, Rounds, Side, Stakes, gain
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import formula, kernel, vector_kernel

# A round multiplies a component by between 2^-10 and 2^30, so this many rounds cannot leave the
# range of a float.
BLOCK = 32
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
# With a learnt range, a component risks at most this share of its wealth.
MOST_OF_A_LEARNT_RANGE = 0.9


@formula
def component_fraction(theta: float, reach: float) -> float:
    """With a learnt range, a component bets theta for each standard deviation, if that is legal."""
    return min(theta * reach, MOST_OF_A_LEARNT_RANGE)


# The loops below index and never slice: numba counts references to slices, which triples the time.
# They are handed their `scratch` arrays, since making them would double the time to compile.


@vector_kernel
def _play_blocks(
    gains: Floats,
    reach: Floats | None,
    fractions: Floats,
    probe: Floats,
    components: Floats,
    exponents: Ints,
    out: tuple[Floats, ...],
    powers: Ints,
    scratch: tuple[Floats, Floats, Ints, Ints],
) -> None:
    """`gains` and `reach` are by side, block and round. Components are rescaled between blocks."""
    (sides, size), (total, net) = components.shape, out
    scales, sums, scale_bits, component_bits = scratch
    for block in range(gains.shape[1]):
        highest = -(2**62)
        for side in range(sides):
            for k in range(size):
                shift = (component_bits[side, k] >> MANTISSA_BITS) - EXPONENT_BIAS if block else 0
                exponents[side, k] += shift
                component_bits[side, k] -= shift << MANTISSA_BITS
                highest = max(highest, exponents[side, k])
        for side in range(sides):
            if fractions[side, 0] == 0.0:
                continue
            for k in range(size):  # 2^(exponent - highest), or 0 if that underflows
                biased = max(exponents[side, k] - highest + EXPONENT_BIAS, 0)
                scale_bits[side, k] = biased << MANTISSA_BITS
            for k in range(size):
                scales[side, k] *= probe[side, k]
            # Four rounds for each visit to a component, since most of the time goes on loads and
            # stores.
            for quad in range(BLOCK // 4):
                i = 4 * quad
                a, b = gains[side, block, i], gains[side, block, i + 1]
                c, d = gains[side, block, i + 2], gains[side, block, i + 3]
                if reach is not None:
                    to_a, to_b = reach[side, block, i], reach[side, block, i + 1]
                    to_c, to_d = reach[side, block, i + 2], reach[side, block, i + 3]
                after_a = after_b = after_c = after_d = 0.0
                for k in range(size):
                    on_a = on_b = on_c = on_d = theta = fractions[side, k]
                    if reach is not None:
                        on_a = component_fraction(theta, to_a)
                        on_b = component_fraction(theta, to_b)
                        on_c = component_fraction(theta, to_c)
                        on_d = component_fraction(theta, to_d)
                    scale = scales[side, k]
                    wealth = components[side, k] * (1.0 + on_a * a)
                    after_a += wealth * scale
                    wealth *= 1.0 + on_b * b
                    after_b += wealth * scale
                    wealth *= 1.0 + on_c * c
                    after_c += wealth * scale
                    wealth *= 1.0 + on_d * d
                    after_d += wealth * scale
                    components[side, k] = wealth
                sums[side, i], sums[side, i + 1] = after_a, after_b
                sums[side, i + 2], sums[side, i + 3] = after_c, after_d
        for i in range(BLOCK):
            total[block, i] = sums[0, i] + sums[1, i]
            net[block, i] = sums[0, i] - sums[1, i]
        powers[block] = highest


@kernel
def _add_sides(
    sums: Floats, powers: Ints, first: int, share: float, target: float, sides: Floats
) -> None:
    for block in range(len(powers)):
        power = max(powers[block], 0)
        # Past these powers, one part of the wealth is too small to show beside the other.
        mine = share * 2.0 ** float(max(powers[block] - power, -1000))
        theirs = target * 2.0 ** float(max(-power, -1000))
        powers[block] = power
        start = block * BLOCK - first
        for i in range(max(start, 0), min(start + BLOCK, sums.shape[1])):
            sums[0, i] = mine * sums[0, i] + theirs * (sides[0, i] + sides[1, i])
            sums[1, i] = mine * sums[1, i] + theirs * (sides[0, i] - sides[1, i])


@attrs.frozen(eq=False)
class ScaledWealth:
    """After each round the wealth is `total` * 2^power, with one power for each block of rounds.

    `net` is the part on "greater" less the part on "less". The rounds begin at the place `first` of
    their block. Logarithms are taken on demand, as most callers need just the highest and the last.
    """

    total: Floats
    net: Floats
    powers: Ints
    first: int

    def logs(self) -> Floats:
        return _scaled_log(self.total, self.powers.repeat(BLOCK)[self.first :][: len(self.total)])

    def last_log(self) -> float:
        return float(_scaled_log(self.total[-1:], self.powers[-1:])[0])

    def highest_log(self) -> float:
        starts = np.maximum(np.arange(-self.first, len(self.total), BLOCK), 0)
        # Positive floats compare as their bits do, and a maximum of integers is quicker.
        peaks = np.maximum.reduceat(self.total.view(np.int64), starts).view(np.float64)
        return float(_scaled_log(peaks, self.powers).max())

    def with_sides(self, share: float, target: float, sides: Floats) -> "ScaledWealth":
        """`share` of this wealth, plus `target` times the rows of `sides` for each direction."""
        sums, powers = np.array([self.total, self.net]), self.powers.copy()
        _add_sides(sums, powers, self.first, share, target, sides)
        return ScaledWealth(sums[0], sums[1], powers, self.first)


def _scaled_log(totals: Floats, powers: Ints) -> Floats:
    logs: Floats = np.log2(totals)  # base 2, so that a wealth of 1 gives exactly 0
    logs += powers
    logs *= math.log(2.0)
    return logs


def play_components(
    stakes: Stakes,
    m: float,
    t: int,
    fractions: Floats,
    probe: Floats,
    components: Floats,
    exponents: Ints,
) -> ScaledWealth:
    """Play rounds from t on, update `components` and `exponents`, and sum wealth * probe.

    Blocks follow the round's number, and are padded with gains of 0, so that cuts in the stream
    change nothing, not even rounding.
    """
    rounds = slice(t % BLOCK, t % BLOCK + len(stakes.payoff))
    # A stream that ends a block gets an empty one more, so that it is rescaled in time.
    gains = np.empty((2, rounds.stop // BLOCK + 1, BLOCK))
    gains[:, 0] = gains[:, -1] = 0.0
    for side, side_fractions, side_gains in zip((UP, DOWN), fractions, gains, strict=True):
        if side_fractions[0] > 0:
            stakes.gains(side, m, out=side_gains.ravel()[rounds])
    reach = None
    if stakes.scale is not None:
        reach = np.zeros(gains.shape)
        reach.reshape(2, -1)[:, rounds] = stakes.reach(UP), stakes.reach(DOWN)
    blocks, powers = np.empty(gains.shape), np.empty(gains.shape[1], dtype=np.int64)
    scales = np.empty(components.shape)
    scratch = scales, np.zeros((2, BLOCK)), scales.view(np.int64), components.view(np.int64)
    _play_blocks(
        gains, reach, fractions, probe, components, exponents, tuple(blocks), powers, scratch
    )
    total, net = blocks.reshape(2, -1)[:, rounds]
    return ScaledWealth(total, net, powers[: math.ceil(rounds.stop / BLOCK)], rounds.start)


@vector_kernel
def _fill_round_growth(
    stakes: Side,
    reach: Floats | None,
    side: float,
    m: float,
    fractions: Floats,
    ends: Ints,
    out: Floats,
    scratch: tuple[Floats, Ints, Ints, Floats, Floats],
) -> None:
    payoff, weight, largest_loss = stakes
    components, component_bits, exponents, gains, reaches = scratch
    size, done = len(fractions), 0
    for point in range(len(ends)):
        while done < ends[point]:
            length = min(BLOCK, ends[point] - done)
            for i in range(length):
                row = np.uint64(done + i)  # unsigned, or a check for negative indexes stays in
                gains[i] = gain(payoff[row], weight[row], largest_loss[row], side, m)
                if reach is not None:
                    reaches[i] = reach[row]
            for i in range(length, BLOCK):
                gains[i] = 0.0
            for k in range(size):
                wealth, theta = components[k], fractions[k]
                for i in range(BLOCK):
                    on = theta if reach is None else component_fraction(theta, reaches[i])
                    wealth *= 1.0 + on * gains[i]
                components[k] = wealth
            for k in range(size):
                shift = (component_bits[k] >> MANTISSA_BITS) - EXPONENT_BIAS
                exponents[k] += shift
                component_bits[k] -= shift << MANTISSA_BITS
            done += length
        for k in range(size):
            out[point, k] = math.log(components[k]) + exponents[k] * math.log(2.0)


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
                        each = math.log1p(fractions[k] * gains[period, kind])
                        total += units[period, kind] * each
            done = ends[point]
            out[point, k] = total


# Component growth over very many periods, without a logarithm for each period and component. Gains
# are put in narrow bins, and a bin's log factors are summed by Taylor's series about its middle.
# Each term is at most 1/64 of the one before, so the sum is right to rounding.

# A gain's bin is given by the leading bits of the float SHIFT + gain. Since no fraction is above
# 1 / SHIFT, a bin is narrow beside the distance to ruin of every component.
SHIFT = 1.001
DROPPED_BITS, FIRST_BIN, BINS, TERMS = 47, (1023 - 11) << 5, 75 << 5, 8
LARGEST_GAIN = 2.0**60
# From this many periods between two ends, bins are quicker than logarithms.
WORTH_BINNING = 200


@kernel
def fill_binned_growth(
    gains: Floats, units: Floats, fractions: Floats, ends: Ints, start: Floats, out: Floats
) -> None:
    moments, total = np.zeros((BINS, TERMS)), start.copy()
    number = np.empty(1)
    bits = number.view(np.int64)
    middle_bits = ((np.arange(BINS) + FIRST_BIN) * 2 + 1) << (DROPPED_BITS - 1)
    middles, done = middle_bits.view(np.float64) - SHIFT, 0
    for point in range(len(ends)):
        for period in range(done, ends[point]):
            for kind in range(units.shape[1]):
                term, gain = units[period, kind], min(gains[period, kind], LARGEST_GAIN)
                if term > 0.0:
                    number[0] = SHIFT + gain
                    place = (bits[0] >> DROPPED_BITS) - FIRST_BIN
                    for power in range(TERMS):
                        moments[place, power] += term
                        term *= gain - middles[place]
        done = ends[point]
        for place in range(BINS):
            if moments[place, 0] > 0.0:
                for k in range(len(fractions)):
                    pull, series = fractions[k] / (1.0 + fractions[k] * middles[place]), 0.0
                    for power in range(TERMS - 1, 0, -1):
                        series = pull * (moments[place, power] / power - series)
                    at_middle = math.log1p(fractions[k] * middles[place])
                    total[k] += moments[place, 0] * at_middle + series
                for power in range(TERMS):
                    moments[place, power] = 0.0
        for k in range(len(fractions)):
            out[point, k] = total[k]


def round_growth(rounds: Rounds, fractions: Floats, m: float, ends: Ints) -> Floats:
    """Each component's log growth against m, with a row for each count of rounds in `ends`."""
    out = np.zeros((2, len(ends), fractions.shape[1]))
    for side, side_fractions, side_out in zip((UP, DOWN), fractions, out, strict=True):
        if side_fractions[0] > 0:
            components, (gains, reaches) = np.ones(len(side_fractions)), np.zeros((2, BLOCK))
            exponents = np.zeros(len(components), np.int64)
            scratch = components, components.view(np.int64), exponents, gains, reaches
            stakes, reach = rounds.seen_from(side), rounds.reach(side)
            _fill_round_growth(stakes, reach, side, m, side_fractions, ends, side_out, scratch)
    return np.concatenate(out, axis=1)


def period_growth(
    periods: Periods, fractions: Floats, m: float, ends: Ints, start: Floats | None = None
) -> Floats:
    """As `round_growth`, added to `start`, and without the opening period."""
    start = np.zeros(fractions.shape) if start is None else start.reshape(fractions.shape)
    out = np.empty((2, len(ends), fractions.shape[1]))
    fill = fill_binned_growth if ends[-1] > WORTH_BINNING * len(ends) else _fill_period_growth
    for row, side in enumerate((UP, DOWN)):
        out[row] = start[row]
        if fractions[row, 0] > 0:
            kinds = periods.gains(side, m), periods.units_on(side)
            fill(*kinds, fractions[row], ends, start[row], out[row])
    return np.concatenate(out, axis=1)


def opening_growth(opening: Periods, fractions: Floats, m: float) -> Floats:
    """Each component's log growth in the opening period: the mean wealth over its versions."""
    gains = np.stack([opening.gains(UP, m), opening.gains(DOWN, m)])
    units = np.stack([opening.units_on(UP), opening.units_on(DOWN)])
    logs = np.log1p(fractions[:, :, None, None] * gains[:, None])
    return log_mean_exp((logs * units[:, None]).sum(axis=-1)).ravel()


def log_mean_exp(logs: Floats) -> Floats:
    """Over the last axis."""
    top = logs.max(axis=-1, keepdims=True)
    mean: Floats = np.log(np.exp(logs - top).mean(axis=-1)) + top[..., 0]
    return mean


@kernel
def _fill_staked(gains: Floats, reach: Floats, thetas: Floats, shares: Floats, out: Floats) -> None:
    for i in range(gains.shape[1]):
        wealth = 0.0
        for side in range(2):
            for k in range(thetas.shape[1]):
                risked = shares[side, k] * component_fraction(thetas[side, k], reach[side, i])
                out[side, i] += risked
                shares[side, k] += risked * gains[side, i]
                wealth += shares[side, k]
        for side in range(2):
            for k in range(thetas.shape[1]):
                shares[side, k] = max(shares[side, k] / wealth, 1e-290)


def staked_on_learnt_range(rounds: Rounds, thetas: Floats, log_wealths: Floats) -> Floats:
    """The fraction of the largest legal bet that each side stakes in each round."""
    gains = np.array([rounds.gains(side, 0.0) for side in (UP, DOWN)])
    shares = np.exp(log_wealths - np.logaddexp.reduce(log_wealths)).reshape(thetas.shape)
    out = np.zeros(gains.shape)
    _fill_staked(gains, np.array([rounds.reach(UP), rounds.reach(DOWN)]), thetas, shares, out)
    return out
