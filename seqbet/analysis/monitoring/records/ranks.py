"""The saved records of the tests of ranks, shapes and labels."""

from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.designs.randomization import Guard, Marginal
from seqbet.designs.sharp import Sharp
from seqbet.estimands.distribution import Shapes
from seqbet.estimands.rank import Location
from seqbet.estimands.scores.labels import ArmOnly, LabelDealer
from seqbet.methods.labels import LabelBettor
from seqbet.methods.mixture.feature_bets import FeatureBets

RANKS = (
    Saved("label dealer", LabelDealer, "dealer sides seen waiting"),
    Saved("sharp", Sharp, "features moments n treated"),
    Saved("guard", Guard, "features moments n treated always_wary horizon table sums means"),
    Saved("marginal", Marginal, "features moments n treated"),
    Saved("location", Location),
    Saved("shapes", Shapes),
    Saved("arm only", ArmOnly),
    Saved("label bettor", LabelBettor, "log_wealth target p table shares sums t", {"wary": False}),
    Saved("feature bets", FeatureBets, "bets wealths target aimed power t log_wealth"),
)
