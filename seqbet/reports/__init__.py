"""Results: the frozen record that users get, with its tables, notes and printouts."""
