"""The default method: a grid of constant bets, and the bettors that may stand beside it."""

from seqbet.methods.mixture.constant_bets import Mixture, MixtureState, mixture_step

__all__ = ["Mixture", "MixtureState", "mixture_step"]
