"""The cases on which the methods are compared, as `tests/data/efficiency.csv` lists them."""

from pathlib import Path

import attrs
import pandas as pd
from scipy import stats

LIST = Path(__file__).parents[1] / "tests" / "data" / "efficiency.csv"


@attrs.frozen
class Scenario:
    """Pairs, tested on both sides; or, if `y` is None, one sample against mean <= mu."""

    x: object
    y: object
    mu: float | None
    max_rounds: int
    oracle: float
    description: str

    @property
    def effect(self):
        return float(self.x.mean() - (self.mu if self.y is None else self.y.mean()))

    @property
    def options(self):
        return {} if self.mu is None else {"mu": self.mu, "alternative": "greater"}

    def sample(self, rng, n):
        laws = {"x": self.x} if self.y is None else {"x": self.x, "y": self.y}
        return {name: _draw(law, rng, n) for name, law in laws.items()}


def _draw(law, rng, n):
    if law.dist.name == "bernoulli":  # several times quicker than scipy's
        return (rng.random(n) < law.args[0]).astype(float)
    return law.rvs(size=n, random_state=rng)


def _law(text):
    name, _, arguments = text.removesuffix(")").partition("(")
    first, *rest = (float(part.removeprefix("sd ")) for part in arguments.split(";"))
    if name == "Uniform":
        return stats.uniform(first, rest[0] - first)
    if name == "TruncNormal":
        return stats.truncnorm(-first / rest[0], (1 - first) / rest[0], first, rest[0])
    return {"Bernoulli": stats.bernoulli, "Beta": stats.beta}[name](first, *rest)


def _scenario(row):
    paired = isinstance(row.y, str)
    description = f"{row.x} against {row.y if paired else row.mu}".replace(";", ", ")
    y, mu = (_law(row.y), None) if paired else (None, row.mu)
    return Scenario(_law(row.x), y, mu, row.max_rounds, row.oracle, description)


SCENARIOS = {row.scenario: _scenario(row) for row in pd.read_csv(LIST).itertuples()}
