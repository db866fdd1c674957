"""The list of cells for the table of elements, drawn from a seed."""

import numpy as np
from ase import Atoms

from analysis.dft.draws import (
    FAMILIES,
    ElementSets,
    draw,
    draw_counts,
    draw_elements,
    element_sets,
    family_of,
)
from analysis.dft.supercells import random_cell, species_counts
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import likely_lattice, vegard_volume

SEED = 0
TRAINING_CELLS = 600
TEST_CELLS = 25
SECOND_TEST_CELLS = 75
_TRAINED_BEFORE_SECOND_TEST = 400
# Formula: family, lattice, atoms. They are equiatomic, at Vegard's volume.
LARGE_CELLS = {
    "CrMnFeCoNi": ("3d", "fcc", 50),
    "NbMoTaW": ("refractory", "bcc", 52),
    "AgAuCuPdPt": ("noble", "fcc", 50),
}
HCP_CELLS = {
    "TiZrHf": ("refractory", "hcp", 12),
    "CoFeReRu": ("any", "hcp", 16),
    "IrMoRhRu": ("any", "hcp", 16),
}
_SPECIES = {2: 0.15, 3: 0.2, 4: 0.25, 5: 0.25, 6: 0.15}  # count: probability
# A table gains more from another alloy than from a larger cell.
_ATOMS = {9: 0.25, 10: 0.25, 11: 0.15, 12: 0.15, 13: 0.05, 14: 0.05, 15: 0.05, 16: 0.05}
_OTHER_LATTICE = 0.25  # the share of cells that go against the valence-electron rule
_VOLUME_RANGE = 0.07


def held_out_cells() -> list[Atoms]:
    """Both test sets. No cell of them has the set of elements of any other cell."""
    cells = _first_test_set()
    taken = element_sets(cells)
    # These training cells avoid the first test set alone, so the second has to avoid them.
    taken |= {
        frozenset(_drawn_elements(number, _training_stream(number), taken))
        for number in range(_TRAINED_BEFORE_SECOND_TEST)
    }
    for number in range(SECOND_TEST_CELLS):
        cells.append(_drawn_cell("second", number, np.random.default_rng([SEED, 3, number]), taken))
        taken.add(frozenset(cells[-1].symbols))
    return cells


def _first_test_set() -> list[Atoms]:
    """Small cells like the training ones, three large cells and three of hcp."""
    cells: list[Atoms] = []
    for kind, alloys in (("large", LARGE_CELLS), ("hcp", HCP_CELLS)):
        for number, (formula, (family, lattice, atoms)) in enumerate(alloys.items()):
            shares = parse_formula(formula)
            rng = np.random.default_rng([SEED, 2, len(cells)])
            cell = random_cell(species_counts(shares, atoms), lattice, vegard_volume(shares), rng)
            cells.append(_labelled(cell, f"{kind}_{number:03d}", family, lattice))
    for number in range(TEST_CELLS):
        taken = element_sets(cells)
        cells.append(_drawn_cell("test", number, np.random.default_rng([SEED, 1, number]), taken))
    return cells


def training_cells(count: int = TRAINING_CELLS) -> list[Atoms]:
    """None has a test cell's set of elements. A longer list begins with the shorter one."""
    taken = element_sets(held_out_cells())
    return [
        _drawn_cell("training", number, _training_stream(number), taken) for number in range(count)
    ]


def _training_stream(number: int) -> np.random.Generator:
    return np.random.default_rng([SEED, 0, number])


def _drawn_cell(kind: str, number: int, rng: np.random.Generator, taken: ElementSets) -> Atoms:
    elements = _drawn_elements(number, rng, taken)
    atoms = draw(_ATOMS, rng)
    counts = draw_counts(elements, atoms, rng)
    shares = {name: count / atoms for name, count in counts.items()}
    lattice = likely_lattice(shares)
    if rng.random() < _OTHER_LATTICE:
        lattice = {"fcc": "bcc", "bcc": "fcc"}[lattice]
    volume = vegard_volume(shares) * (1 + rng.uniform(-_VOLUME_RANGE, _VOLUME_RANGE))
    cell = random_cell(counts, lattice, volume, rng)
    return _labelled(cell, f"{kind}_{number:03d}", family_of(number), lattice)


def _drawn_elements(number: int, rng: np.random.Generator, taken: ElementSets) -> list[str]:
    return draw_elements(FAMILIES[family_of(number)], _SPECIES, taken, rng)


def _labelled(cell: Atoms, name: str, family: str, lattice: str) -> Atoms:
    cell.info.update(name=name, family=family, crystal=lattice)
    return cell
