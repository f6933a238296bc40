"""Where the recorded data are, and the worlds that the frozen `tests/releases` import from here."""

from pathlib import Path

from worlds.experiments import experiment
from worlds.summaries import aggregate

__all__ = ["DATA", "aggregate", "experiment"]

DATA = Path(__file__).parent / "data"
