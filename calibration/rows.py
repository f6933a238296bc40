"""Every row of the table, by section.

The full product of calls and worlds would take days. So each allowed cell has a row, and the other
rows put the least friendly worlds to the approximate cells. Many have a horizon, since a test that
spends nearly all of alpha shows a fault soonest.
"""

import attrs

from calibration.calls import ABOVE, BELOW, FAMILY, MONITOR, Test
from calibration.classical import CLASSICAL_SECTIONS
from calibration.contests import CONTEST_ROWS
from calibration.decisions import DECISION_ROWS
from calibration.hard_cases import NEW_TIMEOUTS, ONE_DISTRIBUTION, UNLIKE_ROWS
from calibration.models import MODEL_SECTIONS
from calibration.options import (
    ALLOCATION,
    COVARIATE,
    CUMULATIVE,
    DATES,
    DAYS,
    GREATER,
    HORIZON,
    LESS,
    LIFT,
    TIMES,
    Option,
    method,
)
from calibration.row import Row
from calibration.streams import STREAM_ROWS, TIMEOUT_STREAMS
from calibration.survival import SURVIVAL_ROWS
from calibration.tables import (
    ARMS,
    COUNT_ARMS,
    COUNT_ONE,
    COUNT_PAIRS,
    LISTED,
    ONE,
    PAIRS,
    RATIO_ARMS,
    RATIO_ONE,
    VARIANCE_ARMS,
    VARIANCE_ONE,
)
from calibration.term_rows import TERM_SECTIONS
from worlds.arrivals import EVEN, TRAFFIC, Change, World, shape
from worlds.outcomes import (
    buyers,
    click_rate,
    counts,
    fixed_order_value,
    jackpot,
    lognormal,
    normal,
    one_price,
    order_value,
    per_request,
    rate,
    stars,
    timeouts,
)

NORMAL, SKEWED, VERY_SKEWED = normal(), lognormal(1), lognormal(1.5)
BUYERS, RARE_BUYERS, COUNTS = buyers(0.05), buyers(0.005), counts()
PRICE, STARS = one_price(), stars()
CLICKS, RARE_CLICKS, ORDERS = click_rate(0.2), click_rate(0.02), order_value()
FTRL, OFTRL, ONS, CO96, OJ23, NEWTON = map(
    method, ("ftrl", "oftrl", "ons", "co96", "oj23", "newton_barrier")
)

# A part of a row is an option, a call, a change, or one of these settings.
BOUNDS, DRIFT, UNEVEN = {"known": True}, {"drift": True}, {"share": 0.1}
POLARISED, DEARER = shape(stars(polarised=True)), shape(one_price(39.98))


def mu(shift):
    return {"shift": shift}


def orders(times, outcome=order_value):
    return Change(f"the denominator, {times:g} times", outcome(times))


def views(times, chance=0.2):
    return orders(times, lambda times: click_rate(chance, times))


def row(table, outcome, size, *parts):
    settings = {"linked": COVARIATE in parts}
    for part in parts:
        if isinstance(part, dict):
            settings |= part
        elif not isinstance(part, Option):
            settings["call" if isinstance(part, Test) else "change"] = part
    world = {name: settings.pop(name) for name in attrs.fields_dict(World) if name in settings}
    options = tuple(part for part in parts if isinstance(part, Option))
    return Row(table, World(outcome, size, **world), options, **settings)


def rows(table, *lines):
    return [row(table, *line) for line in lines]


def dated(traffic):
    common = rate(0.3), 2800, BOUNDS, {"traffic": traffic}
    even = row(COUNT_ARMS, *common, DAYS, {"traffic": EVEN})
    return [
        row(ARMS, *common, DATES, {"least_power": 0.6}),
        row(ARMS, *common, TIMES, {"least_power": 0.6}),
        even if traffic == EVEN else row(COUNT_ARMS, *common, DAYS, {"keeps_up_with": even}),
    ]


def timing_out(table, outcome, size, *parts):
    """With no horizon a test cannot wait for the first timeouts, but it can warn once they come."""
    return rows(
        table, (outcome, size, *parts, {"unless_warned": True}), (outcome, size, HORIZON, *parts)
    )


_UNSEEN = {
    "hopeless": """\
These rows are expected to fail. Half of the mean lies in a jackpot that one unit in 100,000 wins.
Most tables never see it, and look just like tables with a lower mean. Only known bounds protect
against that."""
}

_BY_TABLE = [
    rows(
        ONE,
        (rate(0.002), 5000, BOUNDS),
        (STARS, 40, BOUNDS, HORIZON),
        (rate(0.5), 200, BOUNDS, ONS),
        (rate(0.02), 2000, BOUNDS, ABOVE),
        (PRICE, 500, BOUNDS, MONITOR),
        (rate(0.1), 500, BOUNDS, FAMILY),
        (SKEWED, 20_000),
        (BUYERS, 10_000),
        (NORMAL, 40, HORIZON),
        (SKEWED, 2000, HORIZON),
        (VERY_SKEWED, 10_000, HORIZON),
        (BUYERS, 4000, HORIZON, LESS),
        (COUNTS, 2000, HORIZON),
        (rate(0.02), 4000, HORIZON),
        (SKEWED, 3000, FTRL),
        (SKEWED, 3000, ABOVE),
        (COUNTS, 2000, MONITOR),
        (SKEWED, 2000, FAMILY),
    ),
    rows(
        PAIRS,
        (STARS, 200, BOUNDS, POLARISED),
        (rate(0.02), 2000, BOUNDS, HORIZON, DRIFT),
        (rate(0.3), 200, BOUNDS, OFTRL),
        (PRICE, 1000, BOUNDS, BELOW),
        (rate(0.3), 500, BOUNDS, MONITOR, mu(0.2)),
        (STARS, 200, BOUNDS, FAMILY),
        (BUYERS, 4000, shape(buyers(0.025))),
        (NORMAL, 40, HORIZON),
        (SKEWED, 2000, HORIZON, shape(VERY_SKEWED)),
        (COUNTS, 2000, HORIZON, DRIFT, mu(0.5)),
        (VERY_SKEWED, 2000, NEWTON, shape(lognormal(0.5))),
        (BUYERS, 4000, ABOVE),
        (VERY_SKEWED, 1000, MONITOR, DRIFT),
        (COUNTS, 1000, FAMILY),
    ),
    rows(
        ARMS,
        (rate(0.002), 100_000, BOUNDS, UNEVEN, DRIFT),
        (rate(0.5), 40, BOUNDS, HORIZON),
        (STARS, 1000, BOUNDS, HORIZON, UNEVEN, DRIFT, POLARISED),
        (rate(0.05), 4000, BOUNDS, LIFT, DRIFT, mu(0.2)),
        (rate(0.02), 4000, BOUNDS, HORIZON, ALLOCATION, UNEVEN),
        (rate(0.3), 500, BOUNDS, COVARIATE, DRIFT),
        (rate(0.3), 500, BOUNDS, CO96),
        (rate(0.3), 2000, BOUNDS, BELOW, HORIZON, DRIFT),
        (PRICE, 1000, BOUNDS, MONITOR, DEARER),
        (rate(0.1), 1000, BOUNDS, FAMILY, DRIFT),
        (VERY_SKEWED, 4000, UNEVEN, DRIFT),
        (lognormal(0.5), 2000, shape(VERY_SKEWED)),
        (NORMAL, 40, HORIZON),
        (SKEWED, 200, HORIZON, UNEVEN),
        (RARE_BUYERS, 20_000, HORIZON),
        (BUYERS, 4000, HORIZON, UNEVEN, DRIFT),
        (NORMAL, 400, HORIZON, UNEVEN, shape(normal(3))),
        (SKEWED, 2000, HORIZON, shape(VERY_SKEWED)),
        (BUYERS, 4000, HORIZON, shape(buyers(0.025))),
        (BUYERS, 10_000, HORIZON, shape(RARE_BUYERS)),
        (PRICE, 2000, HORIZON, UNEVEN, DEARER),
        (COUNTS, 2000, HORIZON, UNEVEN, shape(counts(3))),
        (BUYERS, 4000, HORIZON, mu(-0.5)),
        (SKEWED, 2000, HORIZON, UNEVEN, DRIFT, mu(0.5)),
        (BUYERS, 4000, LIFT, DRIFT),
        (VERY_SKEWED, 2000, LIFT, HORIZON),
        (SKEWED, 2000, LIFT, HORIZON, GREATER, mu(-0.2)),
        (COUNTS, 2000, ALLOCATION, HORIZON, UNEVEN, DRIFT),
        (NORMAL, 500, COVARIATE, HORIZON, DRIFT),
        (SKEWED, 1000, COVARIATE, LIFT, mu(0.5)),
        (BUYERS, 4000, ONS, shape(buyers(0.025))),
        (BUYERS, 8000, BELOW),
        (SKEWED, 2000, ABOVE, HORIZON, LIFT),
        (BUYERS, 4000, MONITOR, HORIZON),
        (SKEWED, 1000, FAMILY, DRIFT),
    ),
    rows(
        LISTED,
        (STARS, 200, BOUNDS, POLARISED),
        (rate(0.3), 400, BOUNDS, HORIZON),
        (rate(0.1), 400, BOUNDS, OJ23),
        (rate(0.3), 1000, BOUNDS, ABOVE),
        (PRICE, 1000, BOUNDS, FAMILY),
        (VERY_SKEWED, 2000, UNEVEN),
        (SKEWED, 2000, HORIZON, shape(VERY_SKEWED)),
        (COUNTS, 1000, FTRL),
        (SKEWED, 2000, BELOW),
        (NORMAL, 100, FAMILY),
    ),
    rows(
        RATIO_ONE,
        (RARE_CLICKS, 5000, BOUNDS),
        (RARE_CLICKS, 2000, BOUNDS, HORIZON),
        (CLICKS, 1000, BOUNDS, NEWTON),
        (RARE_CLICKS, 3000, BOUNDS, ABOVE),
        (CLICKS, 1000, BOUNDS, MONITOR),
        (CLICKS, 1000, BOUNDS, FAMILY),
        (fixed_order_value(), 500),
        (order_value(sigma=1), 4000, HORIZON),
        (ORDERS, 2000, ONS),
        (ORDERS, 2000, BELOW),
        (ORDERS, 1000, MONITOR),
        (ORDERS, 1000, FAMILY),
    ),
    rows(
        RATIO_ARMS,
        (RARE_CLICKS, 4000, BOUNDS, UNEVEN, DRIFT),
        (RARE_CLICKS, 2000, BOUNDS, HORIZON, views(3, 0.02)),
        (CLICKS, 2000, BOUNDS, LIFT, views(0.5)),
        (CLICKS, 2000, BOUNDS, ALLOCATION, HORIZON, UNEVEN, views(2)),
        (CLICKS, 1000, BOUNDS, COVARIATE, views(2)),
        (CLICKS, 1000, BOUNDS, OFTRL, views(2)),
        (CLICKS, 2000, BOUNDS, BELOW, views(3)),
        (CLICKS, 1000, BOUNDS, MONITOR, views(2)),
        (CLICKS, 1000, BOUNDS, FAMILY, views(0.5)),
        (ORDERS, 4000, DRIFT, orders(3)),
        (fixed_order_value(), 2000, orders(1.5, fixed_order_value)),
        (ORDERS, 200, HORIZON),
        (ORDERS, 2000, HORIZON, DRIFT, orders(2)),
        (ORDERS, 4000, HORIZON, UNEVEN, orders(0.5)),
        (ORDERS, 2000, HORIZON, shape(order_value(sigma=1))),
        (ORDERS, 4000, HORIZON, orders(2), mu(0.2)),
        (ORDERS, 4000, LIFT, HORIZON, orders(3), mu(0.2)),
        (ORDERS, 2000, ALLOCATION, UNEVEN, orders(3)),
        (ORDERS, 1000, COVARIATE, HORIZON),
        (ORDERS, 2000, FTRL, orders(0.5)),
        (ORDERS, 2000, ABOVE, HORIZON, orders(3)),
        (ORDERS, 2000, MONITOR, orders(3), mu(0.2)),
        (ORDERS, 1000, FAMILY, orders(2)),
    ),
    rows(
        COUNT_ONE,
        (rate(0.002), 20_000, BOUNDS),
        (rate(0.1), 2000, BOUNDS, HORIZON, CUMULATIVE),
        (STARS, 500, BOUNDS, BELOW),
        (rate(0.5), 200, BOUNDS, MONITOR),
        (PRICE, 2000, BOUNDS, FAMILY),
    ),
    rows(
        COUNT_PAIRS,
        (rate(0.02), 5000, BOUNDS, DRIFT),
        (rate(0.3), 1000, BOUNDS, HORIZON, CUMULATIVE),
        (rate(0.3), 1000, BOUNDS, ABOVE),
        (STARS, 500, BOUNDS, MONITOR, POLARISED),
        (rate(0.1), 1000, BOUNDS, FAMILY),
    ),
    rows(
        COUNT_ARMS,
        (rate(0.002), 100_000, BOUNDS, UNEVEN, DRIFT),
        (rate(0.05), 5000, BOUNDS, LIFT, CUMULATIVE, DRIFT, mu(0.2)),
        (rate(0.1), 5000, BOUNDS, ALLOCATION, HORIZON, UNEVEN),
        (rate(0.3), 2000, BOUNDS, BELOW, DRIFT),
        (STARS, 500, BOUNDS, MONITOR, POLARISED),
        (PRICE, 2000, BOUNDS, FAMILY),
    ),
    rows(
        VARIANCE_ONE,
        (STARS, 200, BOUNDS),
        (PRICE, 2000, BOUNDS, HORIZON, CUMULATIVE),
        (STARS, 500, BOUNDS, ABOVE),
        (PRICE, 1000, BOUNDS, MONITOR),
        (STARS, 500, BOUNDS, FAMILY),
        (RARE_BUYERS, 10_000),
        (VERY_SKEWED, 300, HORIZON),
        (BUYERS, 10_000, HORIZON, CUMULATIVE),
        (BUYERS, 4000, ABOVE),
        (NORMAL, 40, MONITOR),
        (COUNTS, 1000, FAMILY),
    ),
    rows(
        VARIANCE_ARMS,
        (STARS, 1000, BOUNDS, UNEVEN, DRIFT, POLARISED),
        (PRICE, 4000, BOUNDS, HORIZON, ALLOCATION, DEARER),
        (PRICE, 4000, BOUNDS, LIFT, CUMULATIVE, DRIFT),
        (STARS, 1000, BOUNDS, BELOW),
        (PRICE, 2000, BOUNDS, MONITOR),
        (STARS, 500, BOUNDS, FAMILY),
        (RARE_BUYERS, 20_000, UNEVEN, DRIFT),
        (NORMAL, 100, HORIZON),
        (SKEWED, 2000, HORIZON, shape(VERY_SKEWED)),
        (BUYERS, 10_000, HORIZON, ALLOCATION, UNEVEN),
        (VERY_SKEWED, 5000, LIFT, CUMULATIVE, DRIFT, mu(0.2)),
        (BUYERS, 8000, BELOW),
        (COUNTS, 1000, MONITOR, UNEVEN),
        (SKEWED, 1000, FAMILY),
    ),
]

SECTIONS = {
    **{each[0].table.name: each for each in _BY_TABLE},
    **TERM_SECTIONS,
    "`best_arm`": CONTEST_ROWS,
    "`decide`": DECISION_ROWS,
    "`detect_change`": STREAM_ROWS,
    "A date as the horizon": [each for traffic in TRAFFIC for each in dated(traffic)],
    "One distribution, in values that are not exchangeable": ONE_DISTRIBUTION,
    "A rare second mode": [
        *timing_out(ONE, timeouts(0.01), 3000),
        *timing_out(ONE, timeouts(0.01), 3000, LESS),
        *timing_out(ONE, timeouts(0.01), 3000, ABOVE),
        *timing_out(PAIRS, timeouts(0), 3000, mu(1.8)),
        *timing_out(ARMS, timeouts(0), 4000, mu(1.8)),
        row(ARMS, timeouts(0), 4000, HORIZON, LIFT, mu(1.8)),
        row(ONE, timeouts(0.01), 3000, MONITOR, {"unless_warned": True}),
        row(VARIANCE_ONE, timeouts(0.01), 3000, HORIZON, {"unless_warned": True}),
        *NEW_TIMEOUTS,
        *timing_out(RATIO_ONE, per_request(timeouts(0.01)), 3000),
        *timing_out(RATIO_ARMS, per_request(timeouts(0)), 4000, mu(1.8)),
        *TIMEOUT_STREAMS,
    ],
    "Rows that are not alike": UNLIKE_ROWS,
    **MODEL_SECTIONS,
    **CLASSICAL_SECTIONS,
    "Time to an event": SURVIVAL_ROWS,
    "Where no method can succeed": [
        row(ONE, jackpot(), 2000, _UNSEEN),
        row(ARMS, lognormal(0.5), 2000, shape(jackpot()), _UNSEEN),
    ],
}
ROWS = {each.name: each for section in SECTIONS.values() for each in section}
