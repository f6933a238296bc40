"""Snapshots. After a deliberate change, run `python -m tests.reports.test_printouts`."""

import copy
import html.parser
import pickle
import re

import dask.dataframe as dd
import numpy as np
import pytest

import seqbet as sb
from seqbet.engine.saved import storage
from tests.scenarios import DATA

SNAPSHOT = DATA / "printouts.txt"


def results():
    table = sb.example_data()
    gappy = table.assign(converted=table["converted"].mask(table.index % 50 == 0))
    totals = {"arm": [0, 1], "rate": [0.3, 0.31], "units": [900, 1000]}
    running = {"day": [1, 1, 2, 2], "arm": list("ABAB"), "n": [500, 500, 990, 1010]}
    running |= {"mean": [0.3, 0.31, 0.29, 0.32], "var": [0.1] * 4}
    return [
        sb.sequential_test(gappy, "converted ~ variant", order="day", allocation=0.5),
        sb.sequential_test(table[:500], "complained", mu=0.03, alternative="less", rng=0),
        sb.sequential_test(table[:90], "converted", "complained", method="oftrl"),
        sb.sequential_test(totals, "rate ~ arm", count="units", rng=0),
        sb.sequential_test(
            np.tile([101_000, 102_500, 250_000], 9), mu=1e5, bounds=(0, 2e5), clip=True
        ),
        sb.sequential_test(table[:0], "converted ~ variant", rng=0),
        sb.equivalence_test(table, "complained ~ variant", margin=0.02),
        sb.equivalence_test(table[:100], "complained ~ variant", margin=0.02, rng=0),
        sb.monitor("converted ~ variant").update(table).result(),
        sb.sequential_test(table[:1500], "converted ~ variant", order="day", horizon="2026-03-20"),
        sb.sequential_test(table[:4], "converted ~ variant", bounds=None, relative=True),
        sb.sequential_test(table[:0], "converted", mu=0.5, bounds=None),
        sb.sequential_test(running, "mean ~ arm", count="n", order="day", cumulative=True),
        sb.sequential_test(running, "mean ~ arm", count="n", variance="var", bounds=None),
    ]


def printouts():
    return "".join(f"{result.summary()}\n{'-' * 88}\n" for result in results())


def test_text_matches_the_snapshot():
    assert printouts() == SNAPSHOT.read_text(encoding="utf-8")


class Page(html.parser.HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.words = set(), []
        self.feed(result.summary()._repr_html_())

    def handle_starttag(self, tag, attrs):
        if not self.tags:
            self.outer_classes = dict(attrs)["class"].split()
        self.tags.add(tag)

    def handle_data(self, data):
        self.words += data.replace(":", "").split()


def test_html_says_what_the_text_says():
    for result in results():
        assert Page(result).words == str(result.summary()).replace(":", "").split()


def test_print_is_short_and_the_summary_has_the_rest():
    result = sb.sequential_test(sb.example_data(), "converted ~ variant")
    assert len(str(result).splitlines()) <= 12
    assert set(str(result).splitlines()[:-1]) < set(str(result.summary()).splitlines())
    assert ("assumes:" in result._repr_html_(), "assumes</" in result.summary()._repr_html_()) == (
        False,
        True,
    )
    assert "final draw:" in str(sb.sequential_test(CLOSE, CALL, rng=0))


def test_users_text_stays_text_in_html():
    table = {"<img src=x>": [0, 1, 5], "<b>": ["<script>", "<SCRIPT>", "a&amp;b"]}
    page = Page(sb.sequential_test(table, "<img src=x>", group="<b>", clip=True))
    assert page.tags == {"div", "p", "strong", "table", "tr", "th", "td", "bdi"}
    assert "mathjax_ignore" in page.outer_classes
    assert {"<script>", "a&amp;b", "<b>,"} <= set(page.words)


def words(result):
    return " ".join(str(result.summary()).split())


def test_the_verdict_leads_then_the_estimate_and_the_interval():
    for result in results():
        assert re.findall(r"^(\w+):", str(result.summary()), re.M)[:3] == [
            "verdict",
            "estimate",
            "interval",
        ]
        assert (Page(result).words[0], str(result.summary())[:8]) == ("verdict", "verdict:")


def test_only_a_warning_stands_above_the_verdict():
    with pytest.warns(sb.GuaranteeWarning):
        result = sb.sequential_test(sb.example_data(), "converted ~ variant", allocation=0.4)
    assert re.findall(r"^(\w+):", str(result.summary()), re.M)[:2] == ["warning", "verdict"]
    assert Page(result).words == str(result.summary()).replace(":", "").split()


# The wealth ends near half the threshold, so the draw goes either way.
CLOSE = sb.example_data()[:2900]
CALL = "converted ~ variant"


def reloaded(folder, rng):
    sb.monitor(CALL, rng=rng).save(folder / "monitor.json")
    sb.Monitor.load(folder / "monitor.json").update(CLOSE).save(folder / "monitor.json")
    return sb.Monitor.load(folder / "monitor.json").result()


WAYS = {
    "table": lambda _, rng: sb.sequential_test(CLOSE, CALL, rng=rng),
    "equivalence": lambda _, rng: sb.equivalence_test(CLOSE, CALL, margin=0.1, rng=rng),
    "dask": lambda _, rng: sb.sequential_test(dd.from_pandas(CLOSE, 2), CALL, rng=rng),
    "monitor": lambda _, rng: copy.deepcopy(sb.monitor(CALL, rng=rng)).update(CLOSE).result(),
    "saved monitor": reloaded,
    "pickle": lambda _, rng: pickle.loads(pickle.dumps(sb.sequential_test(CLOSE, CALL, rng=rng))),
    "copy": lambda _, rng: copy.copy(sb.sequential_test(CLOSE, CALL, rng=rng)),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_draw_shows_only_with_rng(way, tmp_path):
    first, second, seeded = (WAYS[way](tmp_path, rng) for rng in (None, None, 0))
    assert (first.rejected, first.nu == second.nu) == (False, False)
    assert (repr(first), first._repr_html_()) == (repr(second), second._repr_html_())
    assert "read result.final_rejected, once only" in words(first)
    assert "nu =" not in words(first)
    assert f"nu = 0.637 and final_rejected is {seeded.final_rejected}" in words(seeded)


def test_the_printed_chance_is_how_often_the_draw_wins():
    rows, runs = [1, 1, 0, 1, 1, 1, 1, 1], 400
    text = words(sb.sequential_test(rows, mu=0.5))
    chance = float(re.search(r"its chance is ([\d.]+)%", text)[1]) / 100
    seeded = [sb.sequential_test(rows, mu=0.5, rng=seed) for seed in range(runs)]
    won = [result for result in seeded if result.final_rejected]
    assert abs(len(won) / runs - chance) < 3 * np.sqrt(chance * (1 - chance) / runs)
    assert "final_rejected is True" in words(won[0])
    for each in text, words(won[0]):
        assert ("Not rejected" in each, "rejects" in each) == (True, False)


def test_a_tiny_chance_is_not_called_none():
    result = sb.sequential_test(np.tile([0, 1], 5000), mu=0.5, method="oftrl")
    assert result.e_value == 0
    assert "its chance is under 0.1%" in words(result)


def test_a_monitor_from_an_older_file_keeps_its_draw_back(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "PARTS", storage.PARTS[:3])
        watch = sb.monitor(CALL, rng=0).update(CLOSE)
        storage.save(tmp_path / "old.json", watch._state, watch._nu, None)
    result = sb.Monitor.load(tmp_path / "old.json").result()
    assert (result == watch.result(), "nu =" in words(result)) == (True, False)


def test_a_label_cannot_start_a_line_of_its_own():
    table = {"y": [0, 1], "arm": ["A", "B\nverdict: \x1b[1m"]}
    text = str(sb.sequential_test(table, "y ~ arm", control="A"))
    assert len(re.findall("^verdict", text, re.M)) == 1
    assert r"B\nverdict: \x1b[1m (treatment)" in text


if __name__ == "__main__":
    SNAPSHOT.write_text(printouts(), encoding="utf-8")
