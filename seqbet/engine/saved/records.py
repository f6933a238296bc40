"""The saved records of a comparison, its history, the methods and the horizons."""

from seqbet.analysis.arrivals import Arrivals
from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.analysis.monitoring.state import MonitorState
from seqbet.designs.betting import Betting
from seqbet.designs.countdown import DateClock, RowClock
from seqbet.designs.counts import ArmCounts, RowCounts, ValuesSeen
from seqbet.designs.horizons.countdown import Countdown
from seqbet.engine.comparison import Comparison
from seqbet.engine.fold import Path
from seqbet.engine.history import Checkpoint, ThinnedHistory
from seqbet.intervals.sums import NoSums, SideSums, Sums
from seqbet.methods.e_process import EProcess, Stop
from seqbet.methods.ftrl import FTRL, FTRLState
from seqbet.methods.game import Game, Periods, Rounds, ToCome
from seqbet.methods.intervals.horizon_bounds import HorizonSide, NullGrid
from seqbet.methods.intervals.sums import ComponentMoments
from seqbet.methods.mixture.constant_bets import Mixture, PeriodComponents, RoundComponents
from seqbet.methods.mixture.grid import Grid
from seqbet.methods.mixture.horizon_bettor import HorizonBettor
from seqbet.methods.mixture.kelly import Aimed
from seqbet.methods.newton_barrier import NewtonBarrier, NewtonBarrierState
from seqbet.methods.oftrl import OFTRL, OFTRLState
from seqbet.methods.ons import ONS, ONSState
from seqbet.methods.parts import OnPart, Opposed
from seqbet.reading.cumulative import Differences
from seqbet.reading.precedents import Precedents
from seqbet.settings import Settings

_STEP = "one_sided log_wealth t theta"

ENGINE = (
    Saved(
        "intake",
        MonitorState,
        "candidates labels=label_counts watermark=mark",
        {"differences": Differences(), "precedents": Precedents()},
    ),
    Saved(
        "comparison",
        Comparison,
        "settings arms betting history checks counts rows last_at stopped_at",
        {"first_at": None, "arrivals": Arrivals()},
    ),
    Saved("arrivals", Arrivals, "times units"),
    Saved(
        "settings",
        Settings,
        "x y group control treatment allocation covariates mu alternative bounds clip method "
        "alpha order unit count nan_policy margin",
        {
            "tiebreak": (),
            "horizon": None,
            "tests": 1,
            "table_share": None,
            "denominator": None,
            "variance": None,
            "cumulative": False,
            "relative": False,
            "windowed": False,
            "listed": False,
            "term": None,
            "term_arguments": (),
            "levels": None,
            "pair": None,
        },
    ),
    Saved(
        "row counts",
        RowCounts,
        "arms n dropped unlabelled other_arms capped remarks",
        {"values": ValuesSeen()},
    ),
    Saved("values seen", ValuesSeen, "rate negative", {"labels": ()}),
    Saved("arm counts", ArmCounts, "n total dropped", {"denominator": 0.0}),
    Saved(
        "betting",
        Betting,
        "design=dealer bankrolls=e_processes alpha n payoff weight",
        {"countdown": None, "slopes": None, "opening": None},
    ),
    Saved("bankroll", EProcess, "game state log_wealth log_peak lead stop"),
    Saved("stop", Stop, "n row direction"),
    Saved(
        "game",
        Game,
        "null alternative difference aggregated width",
        {"learnt": False, "relative": False, "limits": None},
    ),
    Saved(
        "history",
        ThinnedHistory,
        "game grid alpha kept at marked provisional sums checkpoints opening",
        {"ladders=null_grids": (), "share": 1.0, "stop": None},
    ),
    Saved("path", Path, "n row bet log_wealth log_peak"),
    Saved("checkpoint", Checkpoint, "n at sums", {"bounds": ()}),
    Saved("sums", Sums, "up down payoff weight"),
    Saved("no sums", NoSums),
    Saved("lane moments", ComponentMoments, "fractions centre sums payoff weight slopes"),
    Saved("side sums", SideSums, "totals least_q largest_q"),
    Saved("rounds", Rounds, "payoff weight below above n to_come scale slopes parts foreseen"),
    Saved("to come", ToCome, "left variance"),
    Saved(
        "periods",
        Periods,
        "payoff weight below above units forecast n row opening",
        {
            "to_come": None,
            "scale": None,
            "slopes": None,
            "worst": None,
            "normal": False,
        },
    ),
    Saved("on part", OnPart, "part alternative state"),
    Saved("opposed", Opposed, "greater less share"),
    Saved("mixture", Mixture, "effect"),
    Saved("grid", Grid, "fractions weights"),
    Saved("round lanes", RoundComponents, "grid mantissas exponents t"),
    Saved("period lanes", PeriodComponents, "grid log_wealths"),
    Saved("aimed", Aimed, "lanes=components effect share current_share log_wealth moments"),
    Saved("ftrl", FTRL, "eta"),
    Saved("ftrl state", FTRLState, f"{_STEP} eta gradient_sum"),
    Saved("oftrl", OFTRL, "eta hint"),
    Saved("oftrl state", OFTRLState, f"{_STEP} eta hint gradient_sum last_gradient"),
    Saved("newton barrier", NewtonBarrier, "eta"),
    Saved("newton barrier state", NewtonBarrierState, f"{_STEP} eta slope curvature"),
    Saved("ons", ONS),
    Saved("ons state", ONSState, f"{_STEP} curvature"),
    Saved(
        "countdown",
        Countdown,
        "clock first_guess aggregated centres t sums waiting rows left variance",
        {"part_sums": (), "in_time": 0},
    ),
    Saved("row clock", RowClock, "left"),
    Saved("date clock", DateClock, "first latest tick n earlier", {"days": ()}),
    Saved("hedged", HorizonBettor, "lanes=components target p share log_wealth"),
    Saved("hedge", HorizonSide, "side=sign p enough null lowest highest"),
    Saved("ladder", NullGrid, "hedge=side bound nulls p unit"),
)
