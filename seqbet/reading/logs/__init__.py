"""The parts of `per_unit`: logs of exposures and events, their ids and times, and their faults."""
