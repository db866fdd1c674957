"""Find the entries of a kernel that symmetry makes equal, from their values alone.

No space group is assumed: a kernel without symmetry gives groups of one, and the plain sum.
"""

import numpy as np

from hartree_sim.kernels.direct import Groups

_ROUNDING = 2e-15  # of an inverse FFT, relative to the largest entry


def _label_values(values: np.ndarray) -> np.ndarray:
    """One label for values that differ by rounding alone."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    tolerance = _ROUNDING * np.abs(values).max() or 1.0
    is_new = np.diff(ordered, prepend=-np.inf) > tolerance
    # A dense tail of distinct values must not chain into one wide group.
    step = (ordered - ordered[is_new][np.cumsum(is_new) - 1]) // (8 * tolerance)
    is_new[1:] |= step[1:] != step[:-1]
    labels = np.empty(len(values), np.int64)
    labels[order] = np.cumsum(is_new) - 1
    return labels


def label_orbits(*columns: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... that are equal where every one of ``columns`` is."""
    labels = np.zeros(columns[0].size, np.int64)
    for column in columns:
        own = _label_values(column.ravel())
        labels = np.unique(labels * (own.max() + 1) + own, return_inverse=True)[1]
    # Numbered by first appearance, consecutive orbits read neighbouring memory.
    rank = np.unique(labels, return_index=True)[1].argsort().argsort()
    return rank[labels].reshape(columns[0].shape)


def orbit_means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean on each orbit, which keeps the kernel's sum rule."""
    return np.bincount(labels.ravel(), values.ravel()) / np.bincount(labels.ravel())


def grouped(labels: np.ndarray) -> Groups:
    """Compressed rows (starts, members) of the positions that hold each label."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    return starts.astype(np.uint64), np.argsort(labels, kind="stable")
