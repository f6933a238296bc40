"""Families: many metrics, arms and segments, tested together."""
