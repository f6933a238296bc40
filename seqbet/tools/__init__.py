"""Tools built on the engine: simulation, planning, families and plots."""
