"""Lattice geometry that holds in any cell, however skewed."""

import itertools

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.sites import shorten

NEIGHBOUR_CELLS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


def cell_vectors(value: object) -> np.ndarray:
    """Three validated lattice vectors, one to a row."""
    vectors = checks.real_array("vectors", value)
    if vectors.shape != (3, 3):
        raise InputError(f"vectors has shape {vectors.shape}. Give three rows of three numbers.")
    if volume(vectors) <= 1e-12 * np.linalg.norm(vectors, axis=1).prod():
        raise InputError("The lattice vectors enclose no volume. Give three independent vectors.")
    return checks.read_only(vectors)


def volume(vectors: np.ndarray) -> float:
    return abs(float(np.linalg.det(vectors)))


def reduction(vectors: np.ndarray) -> np.ndarray:
    """The unimodular U for which U @ vectors is the shortest (Minkowski) basis."""
    change = np.eye(3, dtype=np.int64)
    gram = vectors @ vectors.T
    if np.count_nonzero(gram) == 3:
        return change
    while True:
        before = change.copy()
        for axis in range(3):
            others = np.delete(change, axis, axis=0)
            sides = others @ vectors
            along = np.rint(sides @ (change[axis] @ vectors) / (sides**2).sum(axis=1))
            steps = np.vstack([[0, 0], np.diag(along), NEIGHBOUR_CELLS[:9, 1:]]).astype(np.int64)
            candidates = change[axis] - steps @ others
            lengths = np.linalg.norm(candidates @ vectors, axis=1)
            if lengths.min() < lengths[0] * (1 - 1e-10):
                change[axis] = candidates[lengths.argmin()]
        if (change == before).all():
            return change


def index_reach(vectors: np.ndarray, radius: float) -> np.ndarray:
    """The largest |fractional coordinate|, per axis, of any point within ``radius``."""
    return radius * np.linalg.norm(np.linalg.inv(vectors), axis=0)


def lattice_points(vectors: np.ndarray, radius: float) -> np.ndarray:
    """Integer coordinates of every lattice point within ``radius``; opposites lie end to end."""
    change = reduction(vectors)
    reduced = change @ vectors
    bound = index_reach(reduced, radius).astype(np.int64)
    box = np.indices(tuple(2 * bound + 1)).reshape(3, -1).T - bound
    points = box @ reduced
    return box[np.einsum("ij,ij->i", points, points) <= radius**2] @ change


def minimum_image(displacements: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The shortest periodic translate of each displacement; half a cell counts as positive."""
    reduced = reduction(vectors) @ vectors
    whole_cells = np.ceil(displacements @ np.linalg.inv(reduced) - 0.5 - 1e-9)
    shortest = displacements - whole_cells @ reduced
    shorten(shortest, NEIGHBOUR_CELLS @ reduced)
    return shortest
