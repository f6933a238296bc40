"""Snapshots. After a deliberate change, run `python -m tests.results.test_printouts`."""

import html.parser

import numpy as np

import seqbet as sb
from tests.scenarios import DATA

SNAPSHOT = DATA / "printouts.txt"


def results():
    table = sb.example_data()
    gappy = table.assign(converted=table["converted"].mask(table.index % 50 == 0))
    totals = {"arm": [0, 1], "rate": [0.3, 0.31], "units": [900, 1000]}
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
    ]


def printouts():
    return "".join(f"{result}\n{'-' * 88}\n" for result in results())


def test_text_matches_the_snapshot():
    assert printouts() == SNAPSHOT.read_text(encoding="utf-8")


class Page(html.parser.HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.words = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.words += data.replace(":", "").split()


def test_html_says_what_the_text_says():
    for result in results():
        assert Page(result).words == str(result).replace(":", "").split()


def test_users_text_stays_text_in_html():
    table = {"<img src=x>": [0, 1, 5], "<b>": ["<script>", "<SCRIPT>", "a&amp;b"]}
    page = Page(sb.sequential_test(table, "<img src=x>", group="<b>", clip=True))
    assert page.tags == {"div", "p", "strong", "table", "tr", "th", "td"}
    assert {"<script>", "a&amp;b", "<b>,"} <= set(page.words)


if __name__ == "__main__":
    SNAPSHOT.write_text(printouts(), encoding="utf-8")
