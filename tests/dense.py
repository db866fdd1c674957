"""Slow, plain versions of the physics that share no code with the package."""

import itertools

import numpy as np
from scipy.special import erfc


def ewald(vectors, positions, reach=6):
    volume = abs(np.linalg.det(vectors))
    alpha = np.sqrt(np.pi) / volume ** (1 / 3)
    apart = (positions[:, None] - positions) @ np.linalg.inv(vectors)
    apart = (apart - np.rint(apart)) @ vectors
    matrix = -2 * alpha / np.sqrt(np.pi) * np.eye(len(positions)) - np.pi / volume / alpha**2
    for cell in itertools.product(range(-reach, reach + 1), repeat=3):
        r = np.linalg.norm(apart + cell @ vectors, axis=-1)
        matrix += erfc(alpha * r) / np.where(r > 1e-12, r, np.inf)
        if any(cell):
            k = 2 * np.pi * np.linalg.inv(vectors) @ cell
            matrix += (
                4 * np.pi / volume * np.exp(-k @ k / 4 / alpha**2) / (k @ k) * np.cos(apart @ k)
            )
    return matrix


def charges(model, potential):
    """n on each atom, by diagonalising the explicit supercell."""
    crystal, size = model.cell.crystal, model.cell.size
    owner = [i for i, atom in enumerate(crystal.atoms) for _ in atom.levels]
    levels = [level for atom in crystal.atoms for level in atom.levels]
    index = np.arange(np.prod(size) * len(levels)).reshape(*size, -1)
    hamiltonian = np.zeros((index.size, index.size), complex)
    for cell in np.ndindex(size):
        for i, j, step, amplitude in crystal.hoppings:
            other = tuple(np.add(cell, step) % size)
            hamiltonian[index[cell][i], index[other][j]] += model.hopping * amplitude
    site = (np.arange(np.prod(size))[:, None] * len(crystal.atoms) + owner).ravel()
    diagonal = np.diag(np.resize(levels, index.size) + potential[site] - model.mu)
    energies, states = np.linalg.eigh(hamiltonian + hamiltonian.conj().T + diagonal)
    if model.temperature:
        occupations = 1 / (np.exp(energies / model.temperature) + 1)
    else:
        occupations = 0.5 - np.arctan(energies / model.eta) / np.pi
    return np.bincount(site, np.abs(states) ** 2 @ occupations)


def susceptibility(model, step=1e-4):
    pushes = step * np.eye(model.cell.n_sites)
    return np.array([charges(model, v) - charges(model, -v) for v in pushes]).T / (2 * step)


def constrained(stiffness, force):
    """x and c for which stiffness @ x + c = force and x sums to zero."""
    ones = np.ones((len(force), 1))
    solution = np.linalg.solve(np.block([[stiffness, ones], [ones.T, 0]]), np.append(force, 0))
    return solution[:-1], solution[-1]


def neighbour_matrix(vectors, positions, shell=1):
    """1 for each image at the least distance, or at the ``shell``-th least."""
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ vectors
    r = np.linalg.norm((positions[:, None] - positions)[:, :, None] + shifts, axis=-1)
    radius = 0
    for _ in range(shell):
        radius = r[r > radius + 1e-9].min()
    return np.isclose(r, radius).sum(axis=-1)


def fitted_solver(terms, vectors, positions):
    """A function from the atoms' names to δn and φ under the neighbour ``terms``."""
    reach = 8 if len(positions) < 30 else 4  # the small cells are the elongated ones
    coulomb = 14.399645 * ewald(vectors, positions, reach)
    bonds = neighbour_matrix(vectors, positions)
    second_bonds = neighbour_matrix(vectors, positions, shell=2)

    def summed(matrix, s, names):
        return (matrix * [[s[own][other] for other in names] for own in names]).sum(axis=1)

    def solve(names):
        stiffness = np.diag([terms.a[name] for name in names]) + coulomb + terms.K * bonds
        levels = [terms.b[name] for name in names] + summed(bonds, terms.s, names)
        if terms.s2:
            levels += summed(second_bonds, terms.s2, names)
        delta_n, shift = constrained(stiffness, levels)
        return delta_n, coulomb @ delta_n + shift

    return solve
