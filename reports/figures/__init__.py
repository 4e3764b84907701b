"""Figures of any chain. Each function returns a Matplotlib figure."""

from reports.figures.matrices import heat_map
from reports.figures.simulation import frequencies

__all__ = ["frequencies", "heat_map"]
