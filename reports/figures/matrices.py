"""Pictures of the matrix itself."""

import numpy as np
from matplotlib.figure import Figure

from chains import Chain
from reports.figures.style import canvas, name_ticks

_PIXELS = 256


def heat_map(chain: Chain) -> Figure:
    """log10 P(x,y), with zeros left white. In a large chain a pixel shows the largest entry that it covers."""
    matrix, size = chain.matrix, len(chain)
    side = min(size, _PIXELS)
    image = np.full((side, side), -np.inf)
    cells = (matrix.rows.astype(np.int64) * side // size, matrix.columns.astype(np.int64) * side // size)
    np.maximum.at(image, cells, matrix.values.logs() / np.log(10))
    figure, axes = canvas("to", "from", (4.8, 3.8))
    extent = (-0.5, size - 0.5, size - 0.5, -0.5)
    shown = axes.imshow(
        np.ma.masked_invalid(image), cmap="viridis_r", interpolation="none", extent=extent, vmax=0
    )
    figure.colorbar(shown, label="log₁₀ P(x, y)")
    name_ticks(axes, chain.states, both=True)
    return figure
