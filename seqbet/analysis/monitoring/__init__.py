"""Monitors fold batches into a state of fixed size, which can be saved or passed along."""
