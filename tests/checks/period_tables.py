"""What the checks say of aggregated tables."""

import seqbet as sb

TWO_ARMS = {"x": "y ~ arm", "count": "n", "order": "day"}
ONE_SAMPLE = {"x": "y", "mu": 0.1, "count": "n", "order": "day"}


def notes(table, design=TWO_ARMS, **options):
    if design is ONE_SAMPLE:
        table = table[table.arm == "A"]
    return " ".join(sb.sequential_test(table, **{**design, **options}).notes)
