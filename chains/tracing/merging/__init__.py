"""Telling when two paths have come to the same point of the program with the same live data."""
