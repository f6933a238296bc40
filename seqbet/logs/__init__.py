"""`per_unit`: from logs of exposures and events to a row for each unit."""
