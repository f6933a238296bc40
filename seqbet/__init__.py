"""Sequential tests by betting, which stay valid however often you look.

Start with `sequential_test`. The names in `__all__` are the public interface; the modules behind
them are not.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.4.0"

__all__ = [
    "FTRL",
    "OFTRL",
    "BestArm",
    "Bettor",
    "Change",
    "ChangeMonitor",
    "Decision",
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
    "SequentialFit",
    "SequentialResult",
    "anova_test",
    "best_arm",
    "change_monitor",
    "chisq_test",
    "cor_test",
    "decide",
    "detect_change",
    "equivalence_test",
    "example_data",
    "ftrl_barrier_step",
    "logrank_test",
    "mixture_step",
    "monitor",
    "newton_barrier_step",
    "oftrl_step",
    "ons_step",
    "per_unit",
    "plan",
    "scorecard",
    "sequential_family",
    "sequential_fit",
    "sequential_test",
    "simulate",
    "t_test",
    "z_test",
]

from seqbet.methods import Method
from seqbet.methods.bettor import Bettor
from seqbet.methods.ftrl import FTRL, FTRLState, ftrl_barrier_step
from seqbet.methods.mixture import Mixture, MixtureState, mixture_step
from seqbet.methods.newton_barrier import NewtonBarrier, NewtonBarrierState, newton_barrier_step
from seqbet.methods.oftrl import OFTRL, OFTRLState, oftrl_step
from seqbet.methods.ons import ONSState, ons_step

if TYPE_CHECKING:
    from seqbet.api.example import example_data
    from seqbet.api.monitor import Monitor, monitor
    from seqbet.api.sequential import equivalence_test, sequential_test
    from seqbet.changes.api import Change, ChangeMonitor, change_monitor, detect_change
    from seqbet.contests.api import BestArm, best_arm
    from seqbet.families.api import sequential_family
    from seqbet.families.decision import Decision, decide
    from seqbet.families.scorecard import Scorecard, scorecard
    from seqbet.logs.api import per_unit
    from seqbet.models.anova import anova_test
    from seqbet.models.api import sequential_fit
    from seqbet.models.contingency import chisq_test
    from seqbet.models.correlation import cor_test
    from seqbet.models.estimates import z_test
    from seqbet.models.fit import SequentialFit
    from seqbet.models.survival import logrank_test
    from seqbet.models.t_test import t_test
    from seqbet.planning.plan import plan
    from seqbet.planning.simulate import simulate
    from seqbet.reports.result import SequentialResult
    from seqbet.support.notes import GuaranteeWarning
else:
    # These need pandas, which is slow to import and which the pure steps do without.
    _HOMES = {
        "BestArm": "contests.api",
        "Change": "changes.api",
        "ChangeMonitor": "changes.api",
        "Decision": "families.decision",
        "GuaranteeWarning": "support.notes",
        "Monitor": "api.monitor",
        "Scorecard": "families.scorecard",
        "SequentialFit": "models.fit",
        "SequentialResult": "reports.result",
        "anova_test": "models.anova",
        "best_arm": "contests.api",
        "change_monitor": "changes.api",
        "chisq_test": "models.contingency",
        "cor_test": "models.correlation",
        "decide": "families.decision",
        "detect_change": "changes.api",
        "equivalence_test": "api.sequential",
        "example_data": "api.example",
        "logrank_test": "models.survival",
        "monitor": "api.monitor",
        "per_unit": "logs.api",
        "plan": "planning.plan",
        "scorecard": "families.scorecard",
        "sequential_family": "families.api",
        "sequential_fit": "models.api",
        "sequential_test": "api.sequential",
        "simulate": "planning.simulate",
        "t_test": "models.t_test",
        "z_test": "models.estimates",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'seqbet' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"seqbet.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
