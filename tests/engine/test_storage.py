import datetime
import json
import math
import os
import signal
import subprocess
import sys
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqbet as sb
from seqbet.engine.saved import files
from seqbet.engine.saved.files import decode, encode
from seqbet.methods.mixture import grid
from tests.contract.tables import table
from tests.helpers import Follower, assert_same


@pytest.fixture
def file(tmp_path):
    return tmp_path / "watch.json"


def reloaded(watch, file):
    watch.save(file)
    return sb.Monitor.load(file)


def test_a_replay_is_still_refused_after_loading(file):
    rows = table(0, 100)
    with pytest.raises(ValueError, match="replayed"):
        reloaded(sb.monitor("y ~ arm", order="day").update(rows), file).update(rows)


@given(st.floats(allow_nan=False))
def test_floats_come_back_exactly(number):
    back, array = decode(
        json.loads(json.dumps(encode((number, np.array([number]))), allow_nan=False))
    )
    assert back.hex() == number.hex() == array[0].hex()


@pytest.mark.parametrize(
    "value",
    [
        pd.Timestamp("2026-03-29 03:00:00.123456789", tz="Europe/Oslo"),
        pd.Timestamp("2026-03-29 03:00+05:30"),
        pd.Timedelta(1234567, "ns"),
        pd.Period("2026Q1"),
        datetime.date(2026, 1, 2),
        Decimal("0.10"),
        uuid.UUID(int=5),
        ("é", 2**70, True, None, math.nan, pd.NA, pd.NaT),
    ],
)
def test_labels_come_back_as_they_were(value):
    assert repr(decode(json.loads(json.dumps(encode(value))))) == repr(value)


@pytest.mark.slow
def test_a_million_rows_fit_in_250_kb(file):
    rows = table(0, 1_060_000, effect=0.01)
    rows["day"] = pd.date_range("2026-01-01", periods=len(rows), freq="1001ms", tz="Europe/Oslo")
    watch = sb.monitor("y ~ arm", order="day", covariates=["before", "city"]).update(
        rows[:1_050_000]
    )
    sizes = []
    for start in range(1_050_000, len(rows), 250):  # through the fullest that a block can be
        watch = watch.update(rows[start : start + 250])
        watch.save(file)
        sizes.append(file.stat().st_size)
    assert max(sizes) < 250_000


def test_a_change_of_defaults_does_not_alter_a_saved_monitor(file, monkeypatch):
    rows = table(0, 500)
    expected = sb.sequential_test(rows, "y ~ arm")
    sb.monitor("y ~ arm").save(file)
    monkeypatch.setattr(grid, "grid_for", lambda *_, real=grid.grid_for: real(0.01, 1, "two-sided"))
    assert sb.sequential_test(rows, "y ~ arm").e_value != expected.e_value
    assert_same(sb.Monitor.load(file).update(rows).result(), expected)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_save_leaves_the_old_file_whole(file):
    sb.monitor("x", mu=0.5).update([0.1]).save(file)
    old = file.read_bytes()
    script = (
        "import os, signal, sys, seqbet\n"
        "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)\n"
        "seqbet.Monitor.load(sys.argv[1]).update([0.9]).save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, file]).returncode == -signal.SIGKILL
    assert file.read_bytes() == old


def test_a_failed_save_leaves_nothing_behind(file):
    with pytest.raises(TypeError, match="own bettor"):
        sb.monitor(mu=0.5, method=Follower()).save(file)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        sb.monitor(mu=0.5).save(file / "deeper.json")
    file.mkdir()
    with pytest.raises(OSError, match=r"watch\.json"):
        sb.monitor(mu=0.5).save(file)
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: b"", "is damaged"),
        (lambda text: text.replace(b'"alpha":0.05', b'"alpha":0.5'), "is damaged"),
        (lambda text: text.replace(b'"version":4', b'"version":"4"'), "is damaged"),
        (
            lambda text: text.replace(b'"version":4', b'"version":5'),
            "has format version 5, from a newer",
        ),
        (lambda text: b'{"format": "other"}', "is not a seqbet monitor"),
        (lambda text: b"\x80\x04binary", "is not a seqbet monitor"),
        (lambda text: b"[" * 100_000, "is not a seqbet monitor"),
        (lambda text: text + b" " * files.LARGEST_FILE, "is too large"),
    ],
)
def test_a_bad_file_is_named(spoil, message, file):
    sb.monitor(mu=0.5).update([0.3]).save(file)
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(ValueError, match=f"watch.json' {message}"):
        sb.Monitor.load(file)
