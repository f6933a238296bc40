"""`detect_change` beside river's ADWIN, with its default settings."""

import functools
import warnings

import numpy as np
from river.drift import ADWIN

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from worlds.streams import latency, normal, rate

RUNS, ROWS = 1000, 20_000


CASES = {
    "5 to 8%": rate(0.05, 0.08),
    "8 to 5%": rate(0.08, 0.05),
    "20 to 30%": rate(0.2, 0.3),
    "1 to 3%": rate(0.01, 0.03),
    "Normal, +0.25": normal(0.25),
    "Normal, +1": normal(1.0),
    "Latency, times 1.2": latency,
}


def adwin(values):
    detector, alarms = ADWIN(), []
    for n, value in enumerate(values, 1):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(n)
    return alarms


def ours(values, **options):
    return sb.detect_change(values, **options).tidy()["stopping_time"].tolist()


def delay_and_false_alarms(detect, law):
    def alarms(run, change):
        return detect(law(np.random.default_rng([run, change]), np.arange(ROWS) >= change)["y"])

    half = ROWS // 2
    firsts = [next((n for n in alarms(run, half) if n > half), np.inf) for run in range(RUNS)]
    false = np.mean([bool(alarms(run, ROWS)) for run in range(RUNS)])
    return f"{np.median(firsts) - half:,.0f} ({false:.1%})"


def main():
    warnings.simplefilter("ignore", sb.GuaranteeWarning)
    detectors = {
        "With a horizon": functools.partial(ours, horizon=ROWS),
        "With none": ours,
        "ADWIN": lambda values: adwin(values.tolist()),
    }
    header("Median delay of an alarm (and false alarms)", "Change", *detectors)
    for name, law in CASES.items():
        row(name, *(delay_and_false_alarms(each, law) for each in detectors.values()))
    header("Watching a million steady rows, printed", "Values", "Time", "Over ADWIN's loop")
    for name, law in {"A rate": rate(0.08, 0), "Normal": normal(0), "Latency": latency}.items():
        values = law(np.random.default_rng(0), np.zeros(1_000_000, dtype=bool))["y"]
        calls = functools.partial(printed, values), functools.partial(adwin, values.tolist())
        own, theirs = best_times(*calls, repeats=3, turns=2)
        row(name, duration(own), f"{own / theirs:.2f}")


def printed(values):
    return str(sb.detect_change(values))
