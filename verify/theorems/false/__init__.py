"""Statements that circulate in course notes, and are false."""
