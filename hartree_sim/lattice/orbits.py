"""Find the entries of a kernel that symmetry makes equal, from their values alone.

Each set of equal entries is an *orbit*. No space group is assumed: a kernel without symmetry gives
orbits of one, and the plain sum.
"""

import numpy as np

from hartree_sim.kernels.direct import Groups

_ROUNDING = 2e-15  # of an inverse FFT, relative to the largest entry
_WIDEST_ORBIT = 8  # in units of that rounding


def _label_values(values: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... in ascending order of flat ``values``, equal where only rounding differs."""
    order = np.argsort(values, kind="stable")
    ascending = values[order]
    tolerance = _ROUNDING * np.abs(values).max()
    if tolerance == 0:  # all are zero, and any tolerance gives them one label
        tolerance = 1.0
    starts_orbit = np.diff(ascending, prepend=-np.inf) > tolerance

    # A dense tail of distinct values must not chain into one wide orbit, so chains are cut up.
    chain_start = ascending[starts_orbit][np.cumsum(starts_orbit) - 1]
    piece = (ascending - chain_start) // (_WIDEST_ORBIT * tolerance)
    starts_orbit[1:] |= piece[1:] != piece[:-1]

    labels = np.empty(len(values), np.int64)
    labels[order] = np.cumsum(starts_orbit) - 1
    return labels


def label_orbits(*columns: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... that are equal where every one of ``columns`` is, and shaped like them."""
    labels = np.zeros(columns[0].size, np.int64)
    for column in columns:
        column_labels = _label_values(column.ravel())
        combined = labels * (column_labels.max() + 1) + column_labels
        _, labels = np.unique(combined, return_inverse=True)
    # Numbered by first appearance, consecutive orbits read neighbouring memory.
    _, first_positions = np.unique(labels, return_index=True)
    rank = first_positions.argsort().argsort()
    return rank[labels].reshape(columns[0].shape)


def orbit_means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of ``values`` on each orbit. Unlike one member, it keeps the kernel's sum rule."""
    return np.bincount(labels.ravel(), values.ravel()) / np.bincount(labels.ravel())


def grouped(labels: np.ndarray) -> Groups:
    """Compressed rows: the positions of label g are ``members[starts[g]:starts[g + 1]]``."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    members = np.argsort(labels, kind="stable")
    return starts.astype(np.uint64), members
