"""The saved records of the tallies, and of the scores that read them."""

import numpy as np

from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.estimands.scores.exceedances import AboveQuantile, AboveTarget, Exceedances, Ledger
from seqbet.estimands.scores.ranks import Ranks
from seqbet.estimands.tallies.arms import Eras, Sides
from seqbet.estimands.tallies.snapshots import Reading
from seqbet.estimands.tallies.tally import Tally

TALLIES = (
    Saved("ranks", Ranks, "plain sides first table", {"own_order": True}),
    Saved("above target", AboveTarget, "limit tie ledger"),
    Saved("above quantile", AboveQuantile, "ledger plain factor shift limit tied seen"),
    Saved("exceedances", Exceedances, "rows above both"),
    Saved("ledger", Ledger, "reading sides earlier"),
    Saved("reading", Reading, "q exact"),
    Saved("sides", Sides, "due n current settled ended"),
    Saved("eras", Eras, "sides squares pooled"),
    Saved("tally", Tally, "low high count dropped", {"pins": np.empty(0)}),
)
