"""Standard errors that allow for a path's memory.

The usual standard error of a mean presumes independent visits. Where visits remember one another,
as after lift-off, it is too small. The paths are independent whatever happens, so the scatter
between them gives a sound error, though a rougher one. It is used where it is clearly the larger.

The sums are taken a block of paths at a time, so that printing needs little beyond the run itself.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from noisynet_core._base.checks import Floats, Ints

_FEWEST_PATHS = 8
_BLOCK = 1 << 19  # visits


def blocks_of_paths(path: Ints) -> list[slice]:
    """Slices that cover the visits, and divide no path."""
    cuts = np.unique(np.r_[0, path.searchsorted(path[_BLOCK::_BLOCK]), len(path)])
    return [slice(*ends) for ends in pairwise(cuts.tolist())]


def of_means(usual: Floats, source: Ints, path: Ints, residuals: Floats) -> Floats:
    """The errors of each node's mean, given each visit's difference from that mean."""
    totals = _by_path(residuals, source, len(usual), path)
    visits = np.bincount(source, minlength=len(usual))
    return _larger(usual, (totals * totals).sum(axis=1), visits, np.diff(totals.indptr))


def means_with_errors(
    visits: Ints, source: Ints, path: Ints, duration: Floats
) -> tuple[Floats, Floats]:
    """Each node's mean residence time, and its error."""
    n, blocks = len(visits), blocks_of_paths(path)
    total, within, between = np.zeros((3, n))
    for block in blocks:
        np.add.at(total, source[block], duration[block])
    mean, paths = total / np.maximum(visits, 1), np.zeros(n, np.int64)
    for block in blocks:
        residuals = duration[block] - mean[source[block]]
        np.add.at(within, source[block], residuals**2)
        totals = _by_path(residuals, source[block], n, path[block])
        between += (totals * totals).sum(axis=1)
        paths += np.diff(totals.indptr)
    usual = np.sqrt(within / np.maximum(visits * (visits - 1.0), 1))
    return mean, np.where(visits > 1, _larger(usual, between, visits, paths), np.inf)


def shares_with_errors(visits: Ints, source: Ints, target: Ints, path: Ints) -> list[csr_array]:
    """The transition matrix, and its errors."""
    n, found, sums = len(visits), [], []
    visits_squared, paths = np.zeros(n), np.zeros(n, np.int64)
    for block in blocks_of_paths(path):
        pairs, pair = np.unique(source[block] * n + target[block], return_inverse=True)
        jumps = _by_path(np.ones(len(pair)), pair, len(pairs), path[block])
        stays = _by_path(np.ones(len(pair)), source[block], n, path[block])
        found.append(pairs)
        sums.append([a.sum(axis=1) for a in (jumps, jumps * jumps, jumps * stays[pairs // n])])
        visits_squared += (stays * stays).sum(axis=1)
        paths += np.diff(stays.indptr)
    pairs, pair = np.unique(np.concatenate(found), return_inverse=True)
    count, jumps_squared, products = (np.bincount(pair, row) for row in np.hstack(sums))
    start = pairs // n
    share = count / visits[start]
    # This is the sum over the paths of (jumps - share × visits)², kept sparse by expanding it.
    squares = jumps_squared + share**2 * visits_squared[start] - 2 * share * products
    binomial = np.sqrt(share * (1 - share) / visits[start])
    error = _larger(binomial, np.maximum(squares, 0), visits[start], paths[start])
    return [csr_array((values, divmod(pairs, n)), shape=(n, n)) for values in (share, error)]


def _by_path(values: Floats, row: Ints, rows: int, path: Ints) -> csr_array:
    """The sums of the values, with a column for each path."""
    column = path - path.min()
    return csr_array((values, (row, column)), shape=(rows, column.max() + 1))


def _larger(usual: Floats, squares: Floats, visits: Ints, paths: Ints) -> Floats:
    freedom = np.maximum(paths - 1, 1)
    variance = squares / np.maximum(visits, 1.0) ** 2 * paths / freedom
    # Without memory, the ratio of the two variances is 1 with a standard deviation of √(2/freedom).
    is_larger = (paths >= _FEWEST_PATHS) & (variance > usual**2 * (1 + 4 * np.sqrt(2 / freedom)))
    return np.where(is_larger, np.sqrt(variance), usual)
