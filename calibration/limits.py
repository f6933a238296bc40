"""What a row must achieve."""

from scipy import stats

from calibration.case import ALPHA

APPROXIMATE_LEVEL, APPROXIMATE_COVERAGE = 0.075, 0.92
# The chance that an exact row is marked although it is right.
FALSE_MARK = 1e-3
POWER_LOST_AT_MOST = 0.15


def _explained_by_chance(runs):
    """The most errors that Monte Carlo error explains, if their chance is alpha."""
    return stats.binom.isf(FALSE_MARK, runs, ALPHA)


def level_is_exact(row, guarantee):
    unchanged = guarantee == "exact if nothing changes" and row.changes_nothing
    return (guarantee == "exact" or unchanged) and not row.unless_warned


def most_false_positives(exact, runs):
    return _explained_by_chance(runs) if exact else APPROXIMATE_LEVEL * runs


def least_covered(exact, runs):
    return runs - _explained_by_chance(runs) if exact else APPROXIMATE_COVERAGE * runs


def surely_passes(row, covered, found, runs):
    """Whether coverage and power are so good that a row at its limits would seldom match them."""
    if row.keeps_up_with or row.most_lost is not None:  # its limit is itself measured
        return False
    luck = [stats.binom.sf(covered - 1, runs, APPROXIMATE_COVERAGE)]
    if row.least_power:
        luck.append(stats.binom.sf(found - 1, runs, row.least_power))
    return max(luck) <= FALSE_MARK


def faults(row, results):
    """The names of the row's counts that are outside their limits. `results` are by name."""
    counts, least_power = results[row.name], row.least_power
    if row.keeps_up_with and (rival := results.get(row.keeps_up_with.name)):
        least_power = rival.found / rival.effect_runs - POWER_LOST_AT_MOST
    if row.most_lost is not None:
        least_power = counts.usual_found / counts.effect_runs - row.most_lost
    most = most_false_positives(level_is_exact(row, counts.guarantee), counts.runs)
    exact = counts.guarantee == "exact" and not row.unless_warned
    most = row.most_wrong * counts.runs if row.most_wrong else most
    excess = max(counts.usual_false_positive / counts.runs - ALPHA, 0.0)
    outside = {
        "false_positive": counts.false_positive > most + excess * counts.runs,
        "covered": counts.covered + excess * counts.effect_runs
        < least_covered(exact, counts.effect_runs),
        "found": counts.found < least_power * counts.effect_runs,
        "refused": counts.refused > 0,
    }
    return [name for name, found in outside.items() if found]
