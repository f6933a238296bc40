"""Sequential tests by betting, which stay valid however often you look.

Start with `sequential_test`. The names in `__all__` are the public interface; the modules behind
them are not.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    "FTRL",
    "OFTRL",
    "Bettor",
    "FTRLState",
    "GuaranteeWarning",
    "Method",
    "Mixture",
    "MixtureState",
    "Monitor",
    "NewtonBarrier",
    "NewtonBarrierState",
    "OFTRLState",
    "ONSState",
    "Scorecard",
    "SequentialResult",
    "equivalence_test",
    "example_data",
    "ftrl_barrier_step",
    "mixture_step",
    "monitor",
    "newton_barrier_step",
    "oftrl_step",
    "ons_step",
    "per_unit",
    "plan",
    "scorecard",
    "sequential_family",
    "sequential_test",
    "simulate",
]

from seqbet.methods import Method
from seqbet.methods.bettor import Bettor
from seqbet.methods.ftrl import FTRL, FTRLState, ftrl_barrier_step
from seqbet.methods.mixture import Mixture, MixtureState, mixture_step
from seqbet.methods.newton_barrier import NewtonBarrier, NewtonBarrierState, newton_barrier_step
from seqbet.methods.oftrl import OFTRL, OFTRLState, oftrl_step
from seqbet.methods.ons import ONSState, ons_step

if TYPE_CHECKING:
    from seqbet.api import equivalence_test, sequential_test
    from seqbet.diagnostics.check import GuaranteeWarning
    from seqbet.example import example_data
    from seqbet.families.family import sequential_family
    from seqbet.families.scorecard.card import Scorecard, scorecard
    from seqbet.logs.windows import per_unit
    from seqbet.monitoring.monitor import Monitor, monitor
    from seqbet.results.result import SequentialResult
    from seqbet.simulation.planning import plan
    from seqbet.simulation.runs import simulate
else:
    # These need pandas, which is slow to import and which the pure steps do without.
    _HOMES = {
        "GuaranteeWarning": "diagnostics.check",
        "Monitor": "monitoring.monitor",
        "Scorecard": "families.scorecard.card",
        "SequentialResult": "results.result",
        "equivalence_test": "api",
        "example_data": "example",
        "monitor": "monitoring.monitor",
        "per_unit": "logs.windows",
        "plan": "simulation.planning",
        "scorecard": "families.scorecard.card",
        "sequential_family": "families.family",
        "sequential_test": "api",
        "simulate": "simulation.runs",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'seqbet' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"seqbet.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
