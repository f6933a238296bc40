"""The game, and a file for each way to bet on it.

Each method's wealth is an e-process. Methods know nothing of the design that built their rounds.
"""

from typing import Literal, TypeAlias

import attrs

from seqbet.methods.bettor import Bettor, Custom
from seqbet.methods.ftrl import FTRL
from seqbet.methods.hindsight import CO96, OJ23
from seqbet.methods.mixture import Mixture
from seqbet.methods.newton_barrier import NewtonBarrier
from seqbet.methods.oftrl import OFTRL
from seqbet.methods.ons import ONS
from seqbet.support import validate

__all__ = [
    "CO96",
    "FTRL",
    "OFTRL",
    "OJ23",
    "Method",
    "MethodRecord",
    "Mixture",
    "as_record",
    "name_of",
]

MethodName: TypeAlias = Literal[
    "mixture", "ftrl", "ftrl_barrier", "oftrl", "ons", "co96", "oj23", "newton_barrier"
]
Method: TypeAlias = MethodName | Mixture | FTRL | OFTRL | NewtonBarrier | Bettor
"""The type of anything that `method=` accepts, for use in annotations.

A method is a name: "mixture" (the default), "ftrl" (or "ftrl_barrier"), "oftrl", "ons", "co96",
"oj23" or "newton_barrier". Or it is a record that holds a method's settings, or a bettor of your
own.

See Also:
    Mixture: Give the default method a guess of the effect.
    FTRL: Set the learning rate of FTRL.
    OFTRL: Set the learning rate and the hint of optimistic FTRL.
    NewtonBarrier: Set the weight of that method's barrier.
    Bettor: Write a rule of your own.

Example:
    >>> import seqbet as sb
    >>> method: sb.Method = "ons"
    >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).method
    'ons'
"""
MethodRecord: TypeAlias = Mixture | FTRL | OFTRL | ONS | CO96 | OJ23 | NewtonBarrier | Custom

BY_NAME: dict[str, MethodRecord] = {
    "mixture": Mixture(),
    "ftrl": FTRL(),
    "ftrl_barrier": FTRL(),
    "oftrl": OFTRL(),
    "ons": ONS(),
    "co96": CO96(),
    "oj23": OJ23(),
    "newton_barrier": NewtonBarrier(),
}


def as_record(method: object) -> MethodRecord:
    if isinstance(method, str):
        validate.one_of("method", method, BY_NAME)
        return BY_NAME[method]
    if isinstance(method, type):
        raise TypeError(f"method must be an instance: write {method.__name__}(), with brackets.")
    if isinstance(method, MethodRecord):
        return method
    if isinstance(method, Bettor):
        return Custom(method)
    raise TypeError(
        f"method must be one of {validate.listing(BY_NAME)}, a record such as FTRL(eta=0.25), or a "
        f"bettor with `theta` and `update(g)`; not {method!r}."
    )


def name_of(method: MethodRecord) -> str:
    """The method's name in printouts and tables, with any settings that are not the default."""
    if isinstance(method, Custom):
        return type(method.bettor).__name__
    name = next(name for name, default in BY_NAME.items() if type(default) is type(method))
    defaults = attrs.asdict(BY_NAME[name])
    changed = [f"{k}={v!r}" for k, v in attrs.asdict(method).items() if v != defaults[k]]
    return f"{name}({', '.join(changed)})" if changed else name
