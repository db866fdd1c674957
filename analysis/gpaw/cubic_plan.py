"""The cells that check MuST's muffin-tin charges against a full potential, drawn from a seed."""

from collections import Counter

import numpy as np
from ase import Atoms

from analysis.dft.data_sets import DataSet
from analysis.dft.draws import FAMILIES
from analysis.dft.supercells import at_volume
from analysis.gpaw.compounds import ELEMENT_COUNTS, compound
from hartree_sim.elements.metals import METALS, vegard_volume
from hartree_sim.elements.table import FOLDER

SEED = 1
TRAINING_CELLS = 130
TEST_CELLS = 30
# Cells take these in turn. On every site of theirs, symmetry forbids a dipole and a quadrupole.
_PROTOTYPES = ("B2", "L21", "B2", "Y", "B2", "L21", "B2", "D03", "B2", "B2")
_VOLUME_RANGE = 0.04
_RANDOM_CELLS_OF_A_FAMILY = 3


def ordered_cells() -> list[Atoms]:
    """The test cells, and then the training cells. No two have the same set of elements."""
    rng = np.random.default_rng(SEED)
    cells: list[Atoms] = []
    uses: Counter[str] = Counter()
    for part, count in (("test", TEST_CELLS), ("training", TRAINING_CELLS)):
        for number in range(count):
            prototype = _PROTOTYPES[number % len(_PROTOTYPES)]
            elements = _rare_elements(ELEMENT_COUNTS[prototype], uses, cells, rng)
            uses.update(elements)
            cell = compound(prototype, elements)
            shares = {name: n / len(cell) for name, n in Counter(cell.symbols).items()}
            strain = rng.uniform(-_VOLUME_RANGE, _VOLUME_RANGE)
            cells.append(at_volume(cell, vegard_volume(shares) * (1 + strain)))
            cells[-1].info.update(name=f"{part}_{number:03d}", prototype=prototype, crystal="bcc")
    return cells


def random_cells() -> list[Atoms]:
    """The smallest of the muffin-tin table's test cells, from each family."""
    by_size = sorted(DataSet(FOLDER).cells("test"), key=len)
    cells: list[Atoms] = []
    for family in FAMILIES:
        members = [cell for cell in by_size if cell.info["family"] == family]
        for source in members[:_RANDOM_CELLS_OF_A_FAMILY]:
            cell = Atoms(source.symbols, source.positions, cell=source.cell, pbc=True)
            cell.info.update(
                name=f"random_{len(cells):03d}",
                family=family,
                crystal=source.info["crystal"],
                by_must=source.info["name"],
            )
            cells.append(cell)
    return cells


def _rare_elements(
    count: int, uses: Counter[str], cells: list[Atoms], rng: np.random.Generator
) -> list[str]:
    """A new set, which favours the elements that were used least, so that all get their turn."""
    weights = np.array([0.3 ** uses[name] for name in METALS])
    while True:
        elements = rng.choice(list(METALS), count, replace=False, p=weights / weights.sum())
        if all(set(elements) != set(cell.symbols) for cell in cells):
            return elements.tolist()
