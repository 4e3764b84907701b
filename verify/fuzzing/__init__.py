"""Searching for the smallest input on which an implementation is wrong."""
