"""Every kind of call on effects that hold, fade and reverse, and a reader of printouts."""

import re

import seqbet as sb


def listed(table):
    return table.sort_values("arm", kind="stable")


def daily(table):
    return table.groupby(["day", "arm"], as_index=False).agg(y=("y", "mean"), n=("y", "size"))


def monitored(table, *names, **options):
    return sb.monitor(*names, **options).update(table[:1000]).update(table[1000:]).result()


test, equivalent = sb.sequential_test, sb.equivalence_test
CALLS = {
    "two arms": lambda t, **o: test(t, "y ~ arm", **o),
    "greater": lambda t, **o: test(t, "y ~ arm", alternative="greater", **o),
    "less": lambda t, **o: test(t, "y ~ arm", alternative="less", control=1, **o),
    "one sample": lambda t, **o: test(t, "new", mu=0.3, alternative="greater", **o),
    "pairs": lambda t, **o: test(t, "new", "old", **o),
    "listed": lambda t, **o: test(listed(t), "y ~ arm", **o),
    "lift": lambda t, **o: test(t, "y ~ arm", relative=True, **o),
    "no range": lambda t, **o: test(t, "spend ~ arm", bounds=None, **o),
    "daily": lambda t, **o: test(daily(t), "y ~ arm", count="n", order="day", **o),
    "monitor": lambda t, **o: monitored(t, "y ~ arm", **o),
    "monitored lift": lambda t, **o: monitored(t, "spend ~ arm", bounds=None, relative=True, **o),
    "other bets": lambda t, **_: test(t, "y ~ arm", method="ons"),
    "equivalence": lambda t, **o: equivalent(t, "y ~ arm", margin=0.1, **o),
    "equivalent pairs": lambda t, **o: equivalent(t, "new", "old", margin=0.08, **o),
}


def field(result, heading):
    """The text under a heading of the printout; empty if it has none."""
    found = re.findall(rf"^{heading}:(.*?)(?=^\S|^$|\Z)", str(result.summary()), re.S | re.M)
    return " ".join(" ".join(found).split())
