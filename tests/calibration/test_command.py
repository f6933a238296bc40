"""Counting, judging, storing and showing."""

import attrs
import pytest

from calibration import limits, page, store
from calibration.command import main
from calibration.measure import Counts, measure
from calibration.rows import ROWS, SECTIONS
from tests.helpers import slow_but

EXACT = ROWS["One sample: bounds, ons: rate 50%, 200 rows"]
UNCHANGED = ROWS["Two arms: no bounds, horizon: normal, 40 rows"]
RESHAPED = next(row for row in SECTIONS["Two arms"] if row.world.change)
N = "exact if nothing changes"


def counted(row, **changes):
    sound = Counts(row.name, "exact", 1000, 50, 0, 1000, 950, 700, 800, 0, 0, 5)
    return {row.name: attrs.evolve(sound, **changes)}


@pytest.mark.parametrize(
    ("row", "changes", "expected"),
    [
        (EXACT, {}, []),
        (EXACT, {"false_positive": 75, "covered": 925}, ["false_positive", "covered"]),
        (UNCHANGED, {"guarantee": N, "false_positive": 75, "covered": 920}, ["false_positive"]),
        (RESHAPED, {"guarantee": N, "false_positive": 75, "covered": 920}, []),
        (RESHAPED, {"guarantee": N, "false_positive": 76}, ["false_positive"]),
        (RESHAPED, {"guarantee": N, "covered": 919}, ["covered"]),
        (attrs.evolve(EXACT, least_power=0.6), {"found": 599}, ["found"]),
        (attrs.evolve(EXACT, keeps_up_with=UNCHANGED), {"found": 560}, []),
        (attrs.evolve(EXACT, keeps_up_with=UNCHANGED), {"found": 540}, ["found"]),
        (EXACT, {"refused": 1}, ["refused"]),
    ],
)
def test_what_is_outside_its_limit_is_marked(row, changes, expected):
    results = counted(UNCHANGED) | counted(row, **changes)
    assert limits.faults(row, results) == expected
    assert page.section("Title", [row], results).count(page.MARK) == len(expected)


@pytest.mark.parametrize("section", slow_but(SECTIONS, "`variance`, two arms"))
def test_every_row_can_be_measured(section):
    for row in SECTIONS[section]:
        assert measure(row, 1).refused == 0, row.name


def test_an_unseen_jackpot_is_counted_as_a_failure():
    row = SECTIONS["Where no method can succeed"][0]
    assert limits.faults(row, {row.name: measure(row, 10)}) == ["false_positive", "covered"]


def test_leaving_off_intervals_changes_no_false_positive():
    row = attrs.evolve(EXACT, options=())
    object.__setattr__(row, "arguments", row.arguments | {"alpha": 0.5})
    errors = [row.errs(run) for run in range(30)]
    assert errors == [row.answer(*row.draw(run)[:2]).false_positive for run in range(30)]
    assert any(errors)


def test_intervals_are_left_off_only_once_they_surely_cover():
    assert 80 < measure(EXACT, 125, look_every=10).effect_runs < 125
    assert not limits.surely_passes(EXACT, 238, 0, 250)
    promised = attrs.evolve(EXACT, least_power=0.6)
    assert limits.surely_passes(promised, 250, 190, 250)
    assert not limits.surely_passes(promised, 250, 160, 250)


def test_a_partial_run_keeps_the_other_rows(tmp_path):
    paths = tmp_path / "results.csv", tmp_path / "page.md"
    store.save(paths[0], ROWS.values(), counted(EXACT) | counted(UNCHANGED))
    main([EXACT.name, "--runs", "5", "--processes", "1"], *paths)
    results = store.load(paths[0])
    assert results[UNCHANGED.name] == counted(UNCHANGED)[UNCHANGED.name]
    assert attrs.evolve(results[EXACT.name], seconds=0) == attrs.evolve(
        measure(EXACT, 5), seconds=0
    )
    text = paths[1].read_text(encoding="utf-8")
    assert f"not yet measured: {len(ROWS) - 2}." in text
    assert "too few to judge: 1." in text

    main([EXACT.name, "--runs", "5", "--missing"], *paths)
    assert store.load(paths[0]) == results
    with pytest.raises(SystemExit):
        main(["no such row"], *paths)


def test_the_page_is_written_from_the_stored_results():
    results = store.load(store.RESULTS)
    assert set(results) == set(ROWS), "run python -m calibration --missing"
    assert page.PAGE.read_text(encoding="utf-8") == page.render(SECTIONS, results)
