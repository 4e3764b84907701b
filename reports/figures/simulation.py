"""Simulation against theory."""

import numpy as np
from matplotlib.figure import Figure

from chains.errors import InputError
from reports.figures.style import BLUE, VERMILION, canvas, name_ticks
from verify.statistics.comparison import Comparison


def frequencies(comparison: Comparison) -> Figure:
    """Each state's share of the path, against π with three standard errors from the exact asymptotic variance."""
    shares = comparison.occupation
    if shares is None:
        raise InputError("comparison: the path reached no closed class, so it has no frequencies to draw")
    figure, axes = canvas("state", "share of time")
    x = np.arange(len(shares.positions))
    band = 3 * shares.standard_error
    axes.vlines(
        x,
        shares.expected - band,
        shares.expected + band,
        color=BLUE,
        alpha=0.3,
        linewidth=min(14, 240 / len(x)),
    )
    axes.plot(x, shares.expected, "_", color=BLUE, markersize=min(22, 300 / len(x)), label="π ± 3 s.e.")
    axes.plot(
        x, shares.observed, "o", color=VERMILION, markersize=3.5 if len(x) < 30 else 2, label="simulated"
    )
    axes.set_ylim(bottom=0)
    axes.set_xlim(-0.6, len(x) - 0.4)
    name_ticks(axes, comparison.space.pick(shares.positions))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
