"""The cells in which windows are summed. See lsm_core/window_sums.pyx for the method."""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.variance._window import Window

# On an eighth of a window, 16 terms of the Gaussian's Taylor series are exact to 1e-14.
_GAUSSIAN_TILES = 8
TERMS = {"rectangular": 1, "trailing": 1, "epanechnikov": 3, "gaussian": 16}


class Tiles(NamedTuple):
    edges: Ints  # of the cells
    origins: Floats  # by cell: the middle of its tile
    tile_stops: Ints  # by cell: the first cell of the next tile
    first_cells: Ints  # by centre
    stop_cells: Ints


def cut_tiles(window: Window, centres: Ints) -> Tiles:
    gaussian = window.kernel == "gaussian"
    tile = max(int(window.width) // _GAUSSIAN_TILES, 1) if gaussian else window.span
    starts, stops = centres + window.earliest, centres + window.latest + 1

    # Only tiles that a window touches are cut, so sparse points make few cells.
    touched = np.unique(starts // tile)[:, None] + np.arange(window.span // tile + 2)
    edges = np.unique(np.concatenate([starts, stops, tile * touched.ravel()]))
    edges = edges[(edges >= starts[0]) & (edges <= stops[-1])]
    tile_of_cell = edges[:-1] // tile
    origins = tile_of_cell * tile + (tile - 1) / 2
    tile_stops = np.searchsorted(tile_of_cell, tile_of_cell, side="right")
    return Tiles(
        edges, origins, tile_stops, np.searchsorted(edges, starts), np.searchsorted(edges, stops)
    )
