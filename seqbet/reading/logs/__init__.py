"""From a log of exposures and a log of events to a table with a row per unit."""
