"""A formula's term: a function of a column, such as rank(y), that says what is compared."""

import math
import re

import attrs

from seqbet.estimands.registry import TERMS
from seqbet.settings import Settings

CALL = re.compile(r"\s*(?P<name>\w+)\s*\((?P<column>.+?)(?P<numbers>(,[-+.\deE ]+)*)\)\s*")


def is_term(text: str) -> bool:
    return (found := CALL.fullmatch(text)) is not None and found["name"] in TERMS


def with_term(settings: Settings, text: str) -> Settings:
    """A term's score needs no bounds, so its column is read without them."""
    found = CALL.fullmatch(text)
    assert found is not None
    return attrs.evolve(
        settings,
        x=found["column"].strip().strip("`"),
        term=found["name"],
        term_arguments=tuple(map(float, found["numbers"].split(",")[1:])),
        bounds=(-math.inf, math.inf),
    )
