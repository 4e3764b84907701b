"""Stationary distributions: by a spanning tree if the chain is reversible, and else by a linear system."""
