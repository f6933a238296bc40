"""The rows for ranks, quantiles and distributions."""

import attrs
import numpy as np
from scipy import stats

from calibration.terms import Labels, Numbers, Quantile, Rank, TermRow, TermWorld
from worlds.shapes import (
    cauchy,
    labels,
    list_price,
    lognormal,
    normal,
    probabilities,
    slow_tail,
    spend,
    stars,
    treated_list_price,
    two_values,
)

ARMS, PAIRS, LISTED, ONE = "Two arms", "Pairs", "Listed", "One sample"
MONITOR, FAMILY = "Monitor, Dask", "Family"
UNEVEN, DRIFT = {"share": 0.1}, {"drift": True}


def world(name, family, effect, rows, **more):
    return TermWorld(name, family(), family(effect), rows, **more)


def reshaped(name, null, effect, rows, **more):
    """The null is true, but the treatment changes something."""
    return TermWorld(name, null, effect, rows, changes_nothing=False, **more)


def row(term, design, world, *flags, **options):
    """A flag is a way to call, a limit on power, or an option whose value the world gives."""
    given = {"horizon": world.rows, "allocation": world.share, "covariates": "before"}
    options |= {flag: given[flag] for flag in given if flag in flags}
    way = next((flag for flag in flags if flag in (MONITOR, FAMILY)), "")
    limits = next((flag for flag in flags if isinstance(flag, dict)), {})
    return TermRow(term, design, world, options, way, **limits)


def within(points):
    return {"most_lost": points / 100}


def at_least(percent):
    return {"least_power": percent / 100}


def _very_skewed(shift=0.0):
    return lognormal(shift, sigma=1.5)


def _cliff(shift):
    return 2 * stats.norm.cdf(shift / np.sqrt(2)) - 1


def _ranks():
    rank, small = Rank(), world("normal", normal, 0.765, 60)
    spread = normal(spread=3), normal(1.4, 3)
    even = reshaped("an even win rate, one arm skewed", two_values(), two_values(0.11), 400)
    return [
        row(rank, ARMS, world("lognormal 1.5", _very_skewed, 0.128, 2000), "horizon", within(5)),
        row(rank, ARMS, world("Cauchy", cauchy, 0.228, 2000), "horizon", within(5)),
        row(rank, ARMS, world("five stars", stars, 0.111, 3000), "horizon", within(5)),
        row(rank, ARMS, small, "horizon", at_least(55)),
        row(rank, ARMS, small, "horizon", "allocation", at_least(65)),
        row(rank, ARMS, world("normal, 3 SD apart", normal, 3, 40), at_least(98)),
        row(rank, ARMS, world("Cauchy", cauchy, 0.9, 400, **UNEVEN, **DRIFT), "horizon", MONITOR),
        row(
            rank, ARMS, world("normal", normal, 0.5, 200, **DRIFT), "horizon", "covariates", FAMILY
        ),
        row(rank, ARMS, reshaped("3 times the spread", *spread, 400, **UNEVEN), "horizon"),
        row(rank, ARMS, reshaped("3 times the spread", *spread, 100), "horizon"),
        row(rank, ARMS, even),
        row(rank, ARMS, even, "horizon", {"unless_warned": True}),
        row(rank, ARMS, world("probabilities near 0 and 1", probabilities, 0.6, 400), "horizon"),
        row(rank, ARMS, world("a list price", treated_list_price, 0.4, 400), "horizon"),
        row(rank, ARMS, world("five stars", stars, 0.35, 300), method="ons"),
        row(
            rank,
            ARMS,
            reshaped("normal", normal(0.5), normal(0.85), 300),
            "horizon",
            mu=_cliff(0.5),
        ),
        row(
            rank,
            ARMS,
            reshaped("normal", normal(0.35), normal(), 300),
            "horizon",
            margin=_cliff(0.35),
        ),
        row(rank, PAIRS, world("normal", normal, 0.6, 50, **DRIFT), "horizon"),
        row(rank, LISTED, world("lognormal 1", lognormal, 0.6, 100), "horizon"),
    ]


def _quantiles():
    median, p95, p99 = Quantile(0.5), Quantile(0.95), Quantile(0.99)

    def shapes(q, spread, shift, rows, **more):
        laws = lognormal(0, spread, q), lognormal(shift, spread, q)
        return reshaped(f"lognormal 1 against {spread:g}", *laws, rows, **more)

    on_target = TermWorld("lognormal 1", lognormal(about=0.99), lognormal(0.3, about=0.99), 1000)
    listed = reshaped("a list price", list_price(), list_price(0.3), 4000)
    dearer = reshaped("a list price", list_price(0, 0.75), list_price(0.2, 0.75), 2000)
    crowded = world("probabilities near 0 and 1", probabilities, 0.5, 1000)
    doubled = lognormal(np.log(2)), lognormal(np.log(2) + 0.36)
    return [
        row(median, ARMS, world("lognormal 1", lognormal, 0.111, 4000), "horizon", within(5)),
        row(p95, ARMS, world("lognormal 1", lognormal, 0.133, 8000), "horizon", within(5)),
        row(p99, ARMS, world("lognormal 1", lognormal, 0.148, 20_000), "horizon", within(5)),
        row(median, ARMS, shapes(0.5, 3, 0.8, 400), "horizon"),
        row(p95, ARMS, shapes(0.95, 2, 0.42, 2000), "horizon", relative=True),
        row(p95, ARMS, shapes(0.95, 0.5, 0.25, 2000, **UNEVEN), "horizon"),
        row(
            median,
            ARMS,
            reshaped("10% against 30% buyers", spend(0.3), spend(0.65), 400),
            "horizon",
        ),
        row(median, ARMS, listed),
        row(median, PAIRS, attrs.evolve(listed, effect=list_price(0.55), rows=1000), "horizon"),
        row(Quantile(0.75), ARMS, dearer, "horizon"),
        row(Quantile(0.75), ARMS, crowded, "horizon"),
        row(median, ARMS, world("five stars", stars, 0.8, 400), "horizon", FAMILY),
        row(
            p95,
            ARMS,
            world("normal", normal, 0.7, 1000, **UNEVEN, **DRIFT),
            "horizon",
            "allocation",
            MONITOR,
        ),
        row(median, ARMS, world("normal", normal, 0.42, 400, **DRIFT), "covariates", method="ons"),
        row(median, ARMS, reshaped("lognormal 1", *doubled, 400), "horizon", relative=True, mu=1),
        row(median, ARMS, reshaped("normal", normal(0.38), normal(), 400), "horizon", margin=0.38),
        row(median, PAIRS, world("normal", normal, 0.4, 200, **DRIFT), "horizon"),
        row(median, LISTED, world("lognormal 1", lognormal, 0.5, 200), "horizon"),
        row(p99, ONE, on_target, "horizon", mu=1),
        row(median, ONE, attrs.evolve(listed, rows=2000), "horizon", mu=19.95),
        row(median, ONE, world("five stars", stars, 0.75, 200), mu=4),
    ]


def _distributions():
    numbers, better = Numbers(), within(-35)
    slow = TermWorld("4% of rows five times slower", slow_tail(0), slow_tail(0.04), 2000)
    wider = TermWorld("normal, 1.12 times the spread", normal(), normal(spread=1.12), 2000)
    uneven = world("Cauchy", cauchy, 0.8, 400, **UNEVEN, **DRIFT)
    return [
        row(numbers, ARMS, world("normal, a shift", normal, 0.145, 2000), "horizon", within(5)),
        row(numbers, ARMS, wider, "horizon", better),
        row(numbers, ARMS, slow, "horizon", better),
        row(numbers, ARMS, uneven, "horizon", "allocation", MONITOR),
        row(numbers, ARMS, world("five stars", stars, 0.65, 120), FAMILY),
        row(numbers, ARMS, world("a list price", treated_list_price, 0.45, 400), "horizon"),
        row(numbers, ARMS, world("probabilities near 0 and 1", probabilities, 0.6, 400), "horizon"),
        row(numbers, PAIRS, world("normal", normal, 0.6, 80, **DRIFT), "horizon"),
        row(numbers, LISTED, world("lognormal 1", lognormal, 0.66, 100), "horizon"),
    ]


def _labels():
    def among(size, tilt, rows, decay=1.0, **more):
        name = f"{size} labels" + ", most of them rare" * (decay < 1)
        return TermWorld(name, labels(size, 0, decay), labels(size, tilt, decay), rows, **more)

    term, uneven = Labels(), among(50, 0.7, 1000, 0.8, **UNEVEN, **DRIFT)
    return [
        row(term, ARMS, among(5, 0.163, 2000), "horizon", within(8)),
        row(term, ARMS, among(20, 0.203, 2000), "horizon", within(8)),
        row(term, ARMS, uneven, "horizon", "allocation", MONITOR),
        row(term, ARMS, among(3, 0.6, 120), FAMILY),
        row(term, PAIRS, among(5, 0.4, 200, **DRIFT), "horizon"),
        row(term, LISTED, among(4, 0.45, 200), "horizon"),
    ]


TERM_SECTIONS = {
    part[0].term.name: part for part in (_ranks(), _quantiles(), _distributions(), _labels())
}
