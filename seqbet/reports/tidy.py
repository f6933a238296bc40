"""The columns of `tidy()`: one glossary for the code, the docs and the tests."""

from collections.abc import Mapping, Sequence

import pandas as pd

GLOSSARY: dict[str, tuple[str, str]] = {
    "estimate": (
        "float64",
        "The effect: by default the mean or the difference, in the data's units.",
    ),
    "conf_low": ("float64", "The lower end of the anytime-valid interval."),
    "conf_high": ("float64", "Its upper end."),
    "p_value": ("float64", "1 over the highest wealth so far, at most 1."),
    "e_value": ("float64", "The wealth after the last round; inf past 1e308."),
    "log_e_value": ("float64", "Its natural logarithm, which does not overflow."),
    "rejected": ("bool", "Whether the wealth ever reached 1/alpha."),
    "direction": ("string", 'The side that won then: "greater" or "less".'),
    "stopping_time": ("Int64", "How many usable rows (units, with `count`) that took."),
    "stopped_at": ("object", "The last such row's `order` value, or its index label."),
    "final_rejected": ("bool", "`rejected`, or `e_value >= nu / alpha`. Valid only once."),
    "nu": ("float64", "The uniform draw behind `final_rejected`."),
    "n": ("int64", "Usable rows (units, with `count`)."),
    "design": ("string", '"one sample", "paired" or "two arms".'),
    "outcome": ("string", "The column tested, or `x - y` for pairs, inside any term."),
    "control": ("object", "The control's label, for two arms."),
    "treatment": ("object", "The treatment's label, for two arms."),
    "method": ("string", "The method's name, with any settings that are not the default."),
    "alternative": ("string", '"two-sided", "greater", "less" or "equivalence".'),
    "mu": ("float64", "The null value."),
    "margin": ("float64", "The margin of an equivalence test."),
    "alpha": ("float64", "The level."),
    "bound_low": ("float64", "The lower of `bounds`."),
    "bound_high": ("float64", "The upper of `bounds`."),
    "notes": ("string", "The notes, one to a line."),
    "guarantee": ("string", '"exact", "exact if nothing changes" or "large sample".'),
    "horizon": ("object", "The planned end: a number of rows, a date or a time."),
    "relative": ("bool", "Whether `estimate`, the interval, `mu` and `margin` are lifts."),
    "estimand": ("string", '"mean", "ratio", "rank", "quantile" or "distribution".'),
    "in_doubt": ("bool", "Whether a `GuaranteeWarning` stands."),
}
# Names that a family's `by` could take before they were columns here, and so still can.
AFTER_NOTES = list(GLOSSARY)[list(GLOSSARY).index("notes") + 1 :]


def tidy_frame(records: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: pd.Series([record[name] for record in records], dtype=dtype)
            for name, (dtype, _) in GLOSSARY.items()
        }
    )
