"""Maximise a concave log likelihood at many looks at once, and profile it.

Wald's statistic fails on huge effects, and is 0 where groups separate. So a small sample is tested
by the ratio of likelihoods.
"""

import abc
import functools

import attrs
import numpy as np

from seqbet.models.evidence import Statistic
from seqbet.support.arrays import Bools, Floats, Ints

MOST_STEPS = 200
# Newton's method stops once its next step would add less than this to twice the log likelihood.
FULL, ROUGH = 1e-9, 1e-5
# A direction with less than this share of the largest spread is no direction at all.
ALIASED = 1e-13
# Wald's statistic will do once one error moves no row's linear predictor by this much.
QUADRATIC = 0.05


def _diagonal(matrices: Floats) -> Floats:
    return np.asarray(np.einsum("...ii->...i", matrices))


def null_space(gram: Floats, aliased: float = ALIASED) -> tuple[Floats, Floats]:
    """For a stack of cross-products: their ranks, and a matrix that spans what each cannot see."""
    size = np.sqrt(np.where(_diagonal(gram) > 0, _diagonal(gram), 1.0))
    outer = size[:, :, None] * size[:, None, :]
    values, vectors = np.linalg.eigh(gram / outer)
    is_null = values <= aliased * values[:, -1:] * len(size[0]) ** 0.5
    unseen = vectors * is_null[:, None, :]
    return (~is_null).sum(axis=1) * 1.0, unseen @ unseen.swapaxes(1, 2) * outer


def inverse(information: Floats, unseen: Floats | float = 0.0) -> Floats:
    """Of each matrix, with `unseen` in the place of what it lacks, and with a touch of ridge."""
    whole = information + unseen
    size = np.sqrt(np.where(_diagonal(whole) > 0, _diagonal(whole), 1.0))
    outer = size[:, :, None] * size[:, None, :]
    return np.asarray(np.linalg.inv(whole / outer + 1e-14 * np.eye(len(size[0]))) / outer)


@attrs.frozen(eq=False)
class Maximum:
    """A row for each fit. The derivatives are those at `point`, one small step short of `beta`."""

    beta: Floats
    point: Floats
    log_likelihood: Floats
    score: Floats
    information: Floats


class Likelihood(abc.ABC):
    """Its methods take the places of fits in a `Schedule`, in rising order."""

    __slots__ = ()

    @abc.abstractmethod
    def derivatives(self, fits: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log likelihood, the score and the information, at a row of `beta` for each fit."""

    @abc.abstractmethod
    def start(self, fits: Ints) -> Floats:
        """Coefficients that predict nothing."""

    def maximise(
        self,
        fits: Ints,
        start: Floats,
        free: Bools,
        tolerance: float = ROUGH,
        unseen: Floats | None = None,
    ) -> Maximum:
        """Newton's method on the `free` coefficients. A step that loses is cut to a quarter.

        `unseen` keeps it from following round-off along directions that the rows cannot tell.
        """
        beta, step, size = start.copy(), np.zeros(start.shape), start.shape[1]
        best, scores = np.full(len(fits), -np.inf), np.zeros(start.shape)
        informations, active = np.zeros((len(fits), size, size)), np.arange(len(fits))
        mask, ridge = np.outer(free, free), np.diag(np.where(free, 1e-150, 1.0))
        gains = np.zeros(len(fits))
        for _ in range(MOST_STEPS * bool(len(fits))):
            with np.errstate(all="ignore"):
                value, score, information = self.derivatives(
                    fits[active], beta[active] + step[active]
                )
                rose = (value >= best[active] - 1e-11 * abs(value)) & np.isfinite(value)
            moved, stuck = active[rose], active[~rose]
            beta[moved] += step[moved]
            best[moved], scores[moved], informations[moved] = (
                value[rose],
                score[rose],
                information[rose],
            )
            damped = information[rose] * (mask + 1e-12 * np.diag(free)) + ridge
            if unseen is not None:
                damped += unseen[moved] * mask
            step[moved] = np.linalg.solve(damped, (score[rose] * free)[:, :, None])[:, :, 0]
            # Where the information has vanished, a step can be too long for quartering to mend.
            step[stuck] /= np.maximum(4, gains[stuck] / (100 + 100 * abs(best[stuck])))[:, None]
            gains = (step * scores).sum(axis=1)
            if not len(active := active[gains[active] > tolerance]):
                break
        return Maximum(beta + step, beta, best + gains / 2, scores, informations)


@attrs.frozen(kw_only=True, eq=False)
class Profile(Statistic):
    """One coefficient, whose root is that of the likelihood ratio over `scale`.

    `reach` is the range of its column at each fit, and `ridge` says how the other coefficients
    follow it. Where it is `separated`, its estimate is infinite, or NaN if the rows fit any value.
    """

    likelihood: Likelihood
    maximum: Maximum
    column: int
    scale: Floats
    reach: Floats
    ridge: Floats
    separated: Bools

    @functools.cached_property
    def _is_curved(self) -> Bools:
        return self.separated | (self.error * self.reach > QUADRATIC * np.sqrt(self.scale))

    def _drop(self, null: Floats, fits: Ints) -> tuple[Floats, Floats]:
        """The square of the root at each null, and its slope."""
        beta, likelihood = self.maximum.beta[fits], self.likelihood
        gap = (null - beta[:, self.column])[:, None]
        is_near = ~self.separated[fits, None] & (abs(gap) * self.reach[fits, None] < 5)
        start = np.where(is_near, beta + gap * self.ridge[fits], likelihood.start(fits))
        start[:, self.column] = null
        held = likelihood.maximise(fits, start, np.arange(beta.shape[1]) != self.column)
        lost = np.maximum(self.maximum.log_likelihood[fits] - held.log_likelihood, 0.0)
        return 2 * lost.clip(max=1e200) / self.scale[fits], -2 * held.score[
            :, self.column
        ] / self.scale[fits]

    def root(self, null: Floats | float, fits: Ints) -> Floats:
        root, curved = super().root(null, fits), self._is_curved[fits]
        drop = self._drop(np.full(curved.sum(), null), fits[curved])[0]
        root[curved] = np.copysign(
            np.sqrt(drop), self.maximum.beta[fits[curved], self.column] - null
        )
        return root

    def carried_back(self, root: Floats, fits: Ints, earlier: Ints) -> Floats:
        return super().root(super().null_at(root, fits), earlier)

    def null_at(self, root: Floats, fits: Ints) -> Floats:
        """Newton's method on the drop, which is convex. Steps are short at first."""
        estimate, separated = self.maximum.beta[fits, self.column], self.separated[fits]
        endless = separated & ((root * estimate < 0) | np.isnan(self.estimate[fits]))
        null = np.where(separated, 0.0, estimate - root * self.error[fits])
        active = np.flatnonzero(self._is_curved[fits] & ~endless)
        active, longest = active[np.argsort(fits[active], kind="stable")], 2 / self.reach[fits]
        for _ in range(40):
            if not len(active):
                break
            drop, slope = self._drop(null[active], fits[active])
            outwards, missing = -np.sign(root[active]), root[active] ** 2 - drop
            move = missing / np.maximum(slope * outwards, 1e-100)
            null[active] += outwards * move.clip(-longest[active], longest[active])
            longest[active] *= 1.5
            active = active[abs(missing) > 1e-3]
        endless[active] = True
        return np.where(endless, np.copysign(np.inf, -root), null)
