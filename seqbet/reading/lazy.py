"""Tables that are queries: DuckDB relations and Polars lazy frames."""

import functools
import re
import sys
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import pandas as pd

# DuckDB hands these to pandas as floats, which would round long ids.
WIDE_INTEGER = re.compile(r"U?HUGEINT|VARINT|BIGNUM|DECIMAL\((1[6-9]|[23]\d),0\)")


@attrs.frozen
class Query:
    """`run` fetches some of the `names` into a table in memory."""

    names: list[Hashable]
    run: Callable[[list[Hashable]], object]


def as_query(data: Any) -> Query | None:
    duckdb, polars = sys.modules.get("duckdb"), sys.modules.get("polars")
    if duckdb is not None and isinstance(data, duckdb.DuckDBPyRelation):
        return Query(data.columns, functools.partial(_from_duckdb, data))
    if polars is not None and isinstance(data, polars.LazyFrame):
        known = data.collect_schema().names()
        # By position, since Polars takes some names for patterns.
        return Query(
            known, lambda names: data.select(polars.nth([*map(known.index, names)])).collect()
        )
    return None


def _from_duckdb(relation: Any, names: list[Hashable]) -> pd.DataFrame:
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))
    wide = [name for name in names if WIDE_INTEGER.fullmatch(types[name])]

    def selected(name: Hashable) -> str:
        # By position, since DuckDB ignores the case of names, even in quotes.
        place = relation.columns.index(name) + 1
        cast = "::VARCHAR" if name in wide or types[name] == "UUID" else ""
        return f"#{place}{cast} AS c{place}"

    table: pd.DataFrame = relation.project(", ".join(map(selected, names))).df()
    table.columns = pd.Index(names)
    for name in wide:
        whole = [None if pd.isna(text) else int(text) for text in table[name]]
        table[name] = pd.Series(whole, dtype=object)
    return table
