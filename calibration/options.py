"""The options that a row can add to its call."""

from collections.abc import Callable

import attrs
import numpy as np


@attrs.frozen
class Option:
    """An option of a call.

    Attributes:
        name: How the page shows it.
        column: The column of docs/options.md that it belongs to, if any.
        arguments: Takes the world, and gives the call's arguments.
        rewrite: Takes a generator and a table, and gives the table that the option needs.
    """

    name: str
    column: str | None
    arguments: Callable
    rewrite: Callable = lambda rng, table: table


def _with_times(rng, table):
    seconds = np.sort(
        86_400 * table["day"].astype(int) + rng.integers(86_400, size=len(table["y"]))
    )
    return table | {"at": seconds.astype("datetime64[s]")}


def _running(rng, daily):
    """Each row covers its arm's units so far."""
    running = {name: values.copy() for name, values in daily.items()}
    for arm in (daily["arm"] == 0, daily["arm"] == 1):
        n, y = daily["units"][arm], daily["y"][arm]
        so_far = running["units"][arm] = np.cumsum(n)
        for name in {"y", "y0"} & set(daily):
            running[name][arm] = np.cumsum(n * daily[name][arm]) / so_far
        squares = np.cumsum((n - 1) * np.nan_to_num(daily["var"][arm]) + n * y**2)
        spread = np.maximum(squares - so_far * running["y"][arm] ** 2, 0)
        running["var"][arm] = spread / np.where(so_far > 1, so_far - 1, np.nan)
    return running


def _until_the_last_day(name, order, *rewrite):
    def arguments(world):
        return {"horizon": world.traffic.last_day, "order": order}

    return Option(name, "`horizon`", arguments, *rewrite)


def method(name):
    return Option(f"`{name}`", "Other methods", lambda world: {"method": name})


HORIZON = Option("`horizon`", "`horizon`", lambda world: {"horizon": world.rows})
DATES = _until_the_last_day("bare dates", ["day", "id"])
TIMES = _until_the_last_day("timestamps", ["at", "id"], _with_times)
DAYS = _until_the_last_day("daily totals", "day")
LIFT = Option("`relative`", "`relative`", lambda world: {"relative": True})
ALLOCATION = Option("`allocation`", "`allocation`", lambda world: {"allocation": world.share})
COVARIATE = Option("`covariates`", "`covariates`", lambda world: {"covariates": "before"})
CUMULATIVE = Option("`cumulative`", "`cumulative`", lambda world: {"cumulative": True}, _running)
GREATER = Option('`"greater"`', None, lambda world: {"alternative": "greater"})
LESS = Option('`"less"`', None, lambda world: {"alternative": "less"})
