"""The engine folds methods over rounds, and inverts the mixture for intervals."""
