"""What a table's first rows settle, carried from batch to batch so that cuts change nothing."""

import attrs
import pandas as pd

from seqbet.reading.columns import Columns
from seqbet.reading.covariates import CovariateKind


@attrs.frozen
class Precedents:
    """`first_at` is the first row's time, if it has a zone. All later times are put in that one."""

    first_at: pd.Timestamp | None = None
    covariates: tuple[CovariateKind, ...] = ()

    def of(self, columns: Columns) -> tuple["Precedents", Columns]:
        """The columns as they would be read at the end of all the earlier rows."""
        if not len(columns.at):
            return self, columns
        first_at, columns = self._in_first_zone(columns)
        if not columns.covariates:
            return Precedents(first_at), columns
        kinds = self.covariates or [CovariateKind()] * len(columns.covariates)
        read = [each.following(kind) for each, kind in zip(columns.covariates, kinds, strict=True)]
        later = Precedents(first_at, tuple(each.kind for each in read))
        return later, columns.with_covariates(tuple(read))

    def _in_first_zone(self, columns: Columns) -> tuple[pd.Timestamp | None, Columns]:
        at, first = columns.at, self.first_at
        if columns.rows.period is None or not isinstance(at, pd.DatetimeIndex) or at.tz is None:
            return first, columns
        if first is None:
            return None if pd.isna(at[0]) else at[0], columns
        # A saved file keeps only the offset of a zone that has no name, such as dateutil's.
        if first.tz_convert(at.tz).utcoffset() == first.utcoffset():
            return first, columns
        return first, attrs.evolve(columns, at=at.tz_convert(first.tz))
