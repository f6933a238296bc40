"""Designs turn checked rows into rounds of the game. They know no method."""
