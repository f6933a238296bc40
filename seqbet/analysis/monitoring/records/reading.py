"""The saved records of what is remembered between batches."""

from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.reading.covariates import CovariateKind
from seqbet.reading.cumulative import Differences, Latest
from seqbet.reading.labels import LabelCounts
from seqbet.reading.precedents import Precedents
from seqbet.reading.watermark import Piece, Watermark

READING = (
    Saved("precedents", Precedents, "first_at covariates"),
    Saved("covariate kind", CovariateKind, "rows is_category has_commas stray has_text"),
    Saved("differences", Differences, "latest"),
    Saved("running row", Latest, "arm period values rounded decimals"),
    Saved("labels", LabelCounts, "labels counts declared remarks"),
    Saved("watermark", Watermark, "kind key at pieces", {"place": ()}),
    Saved("latest rows", Piece, "size digest telling source"),
)
