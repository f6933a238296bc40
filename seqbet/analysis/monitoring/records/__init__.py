"""The saved name of each record and field, a file for each part of the source."""
