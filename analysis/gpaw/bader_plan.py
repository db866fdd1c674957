"""The list of cells for the table of Bader charges, drawn from a seed."""

from collections import Counter
from collections.abc import Mapping
from functools import cache

import numpy as np
from ase import Atoms

from analysis.dft import draws
from analysis.dft.supercells import at_volume, random_cell, species_counts
from analysis.gpaw import specimens
from analysis.gpaw.compounds import ELEMENT_COUNTS, compound
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import WITH_SILICON, is_likely_bcc, mean_valence, vegard_volume

SEED = 2
TRAINING_CELLS = 502  # of which 500 converge
TEST_CELLS = 50
FAMILIES = {
    name: members if name == "noble" else (*members, "Si")
    for name, members in draws.FAMILIES.items()
}
# Cells take these kinds in turn. The length, 25, shares no factor with the count of families.
_KINDS = (
    *("random", "slab", "compound", "random", "vacancy"),
    *("random", "slab", "compound", "random", "random"),
    *("random", "slab", "compound", "random", "cluster"),
    *("random", "slab", "random", "random", "vacancy"),
    *("random", "slab", "compound", "random", "random"),
)
# Counts, and their probabilities.
_SPECIES = {2: 0.25, 3: 0.3, 4: 0.25, 5: 0.2}
_BULK_ATOMS = {2: 0.04, 3: 0.08, 4: 0.16, 5: 0.18, 6: 0.2, 7: 0.14, 8: 0.1, 9: 0.05, 10: 0.05}
_VACANCY_ATOMS = {5: 0.2, 7: 0.55, 9: 0.25}  # odd, so that the sites can be those of hcp
_CLUSTER_ATOMS = {4: 0.2, 5: 0.2, 6: 0.3, 7: 0.15, 8: 0.15}
_SLABS = ((1, 4), (1, 5), (1, 6), (2, 3), (2, 3), (2, 4), (2, 4), (3, 3))  # atoms a layer, layers
_FACES = {
    "fcc": ("111", "111", "100", "100", "110", "211"),
    "bcc": ("110", "110", "100", "111"),
    "hcp": ("001",),
}
_OPEN_FACES = (("fcc", "211"), ("bcc", "111"))  # their layers lie so close that a slab needs many
_PROTOTYPES = (
    "B2",
    "B2",
    "L21",
    "L21",
    "Y",
    "D03",
    "L10",
    "L12",
    "L12",
    "D022",
    "D019",
    "C11b",
    "C15",
    "A15",
    "B20",
)
_HCP = 0.15  # the share of cells, of those that could be
_OTHER_LATTICE = 0.2  # the share that go against the valence-electron rule
# Over Vegard's volume. PBE shrinks the 3d metals by a few per cent, and swells the others.
_STRAIN = (-0.05, 0.07)
_SP_CONTRACTION = 0.14  # at most, at half Al or Si: NiAl has 13% less than Vegard's volume
_CLUSTER_CONTRACTION = 0.88
# Along each axis, in Å. By Lindemann's rule, a metal melts at about the largest.
_SIGMAS = (0.0, 0.0, 0.03, 0.06, 0.09, 0.12, 0.16)
_CLOSEST = 0.8  # of the sum of two radii
_MISFIT_STRENGTH = 0.3  # at most; a bond's misfit then moves each of its atoms by this share

# Formula, kind, lattice or face, atoms, and whether DFT relaxes it.
REALISTIC_CELLS = (
    ("CrMnFeCoNi", "random", "fcc", 20, False),
    ("Al0.5CoCrFeNi", "random", "fcc", 18, False),
    ("NbMoTaW", "random", "bcc", 16, True),
    ("HfNbTaTiZr", "random", "bcc", 20, False),
    ("AgAuCuPdPt", "slab", "111", 20, False),
    ("IrPdPtRhRu", "slab", "100", 20, False),
    ("AuCuPdPt", "cluster", "fcc", 19, False),
    ("AlNbTiV", "random", "bcc", 16, True),
    ("CuPdRhAu", "random", "fcc", 32, False),
    ("Si0.3CoCrNi", "vacancy", "fcc", 17, False),
    ("AgPdPtRu", "slab", "111", 16, True),
    ("CuZnPdAl0.5", "random", "fcc", 16, True),
)
# Family, lattice and face.
LARGE_SLABS = (("refractory", "bcc", "110"), ("noble", "fcc", "111"), ("noble", "fcc", "100"))
SMALL_SLABS = 12
_REALISTIC_SIGMA = 0.05
_PBE_EXPANSION = 1.04  # of the volumes of the later 4d and 5d metals


@cache
def held_out_cells() -> list[Atoms]:
    """Small cells like the training ones, and then the realistic ones."""
    realistic = [_realistic_cell(number) for number in range(len(REALISTIC_CELLS))]
    cells: list[Atoms] = []
    for number in range(TEST_CELLS):
        taken = draws.element_sets(realistic + cells)
        cells.append(_drawn_cell("test", number, taken, np.random.default_rng([SEED, 1, number])))
    return cells + realistic


@cache
def training_cells(count: int = TRAINING_CELLS) -> list[Atoms]:
    """None has a test cell's set of elements. A longer list begins with the shorter one."""
    taken = draws.element_sets(held_out_cells())
    return [
        _drawn_cell("training", number, taken, np.random.default_rng([SEED, 0, number]))
        for number in range(count)
    ]


def further_slabs() -> list[Atoms]:
    """More test cells of the hardest kind: large ones, and then small ones like the others."""
    cells = held_out_cells() + training_cells()
    known = len(cells)
    for number in range(len(LARGE_SLABS) + SMALL_SLABS):
        rng = np.random.default_rng([SEED, 3, number])
        taken = draws.element_sets(cells)
        if number < len(LARGE_SLABS):
            cells.append(_large_slab(number, taken, rng))
        else:
            cells.append(_drawn_cell("slab", number, taken, rng, kind="slab"))
    return cells[known:]


def _large_slab(number: int, taken: draws.ElementSets, rng: np.random.Generator) -> Atoms:
    """Four layers of four atoms, of four metals."""
    family, lattice, face = LARGE_SLABS[number]
    counts = dict.fromkeys(draws.draw_elements(draws.FAMILIES[family], {4: 1.0}, taken, rng), 4)
    volume = vegard_volume(_shares(counts)) * (_PBE_EXPANSION if family == "noble" else 1)
    cell = _solution("slab", counts, lattice, volume, (face, 4), rng)
    _distort(cell, _MISFIT_STRENGTH / 2, _REALISTIC_SIGMA, rng)
    cell.info.update(name=f"slab_{number:03d}", family=family, kind="slab", sigma=_REALISTIC_SIGMA)
    return cell


def _drawn_cell(
    part: str, number: int, taken: draws.ElementSets, rng: np.random.Generator, kind: str = ""
) -> Atoms:
    family = draws.family_of(number)
    kind = kind or _KINDS[number % len(_KINDS)]
    if kind == "compound":
        cell = _drawn_compound(FAMILIES[family], taken, rng)
    else:
        cell = _drawn_solution(kind, FAMILIES[family], taken, rng)
    sigma = float(rng.choice(_SIGMAS))
    is_ideal = sigma == 0 and rng.random() < 0.5
    _distort(cell, 0 if is_ideal else rng.uniform(0, _MISFIT_STRENGTH), sigma, rng)
    cell.info.update(name=f"{part}_{number:03d}", family=family, kind=kind, sigma=sigma)
    return cell


def _drawn_compound(
    family: tuple[str, ...], taken: draws.ElementSets, rng: np.random.Generator
) -> Atoms:
    prototype = str(rng.choice(_PROTOTYPES))
    elements = draws.draw_elements(family, {ELEMENT_COUNTS[prototype]: 1.0}, taken, rng)
    if prototype in ("C15", "C11b"):  # these form only around the larger atom
        elements.sort(key=lambda name: -WITH_SILICON[name].volume)
    else:  # silicon takes the first sites, which are the fewest
        elements.sort(key=lambda name: name != "Si")
    cell = compound(prototype, elements)
    cell = at_volume(cell, _drawn_volume(Counter(cell.symbols), rng))
    cell.info["crystal"] = prototype
    return cell


def _drawn_solution(
    kind: str, family: tuple[str, ...], taken: draws.ElementSets, rng: np.random.Generator
) -> Atoms:
    per_layer, layers = _SLABS[rng.integers(len(_SLABS))]
    sizes = {"random": _BULK_ATOMS, "vacancy": _VACANCY_ATOMS, "cluster": _CLUSTER_ATOMS}
    atoms = per_layer * layers if kind == "slab" else draws.draw(sizes[kind], rng)
    counts = _drawn_counts(family, atoms, taken, rng)

    is_bcc = bool(is_likely_bcc(mean_valence(_shares(counts)))) != (rng.random() < _OTHER_LATTICE)
    lattice = "bcc" if is_bcc else "fcc"
    if (kind != "random" or atoms % 2 == 0) and rng.random() < _HCP:
        lattice = "hcp"
    face = str(rng.choice(_FACES[lattice]))
    if (lattice, face) in _OPEN_FACES:
        per_layer = 1
    return _solution(kind, counts, lattice, _drawn_volume(counts, rng), (face, per_layer), rng)


def _drawn_counts(
    family: tuple[str, ...], atoms: int, taken: draws.ElementSets, rng: np.random.Generator
) -> dict[str, int]:
    """Silicon, which people add and never alloy into, has the fewest atoms."""
    possible = {count: chance for count, chance in _SPECIES.items() if count <= atoms}
    species = {count: chance / sum(possible.values()) for count, chance in possible.items()}
    counts = draws.draw_counts(draws.draw_elements(family, species, taken, rng), atoms, rng)
    if "Si" in counts:
        rarest = min(counts, key=counts.__getitem__)
        counts["Si"], counts[rarest] = counts[rarest], counts["Si"]
    return counts


def _solution(
    kind: str,
    counts: Mapping[str, int],
    lattice: str,
    volume: float,
    surface: tuple[str, int],
    rng: np.random.Generator,
) -> Atoms:
    """On ideal sites. ``surface`` is a slab's face, and its atoms in a layer."""
    if kind == "slab":
        cell = specimens.slab(counts, lattice, volume, *surface, rng)
        cell.info["face"] = f"({surface[0]})"
    elif kind == "cluster":
        cell = specimens.cluster(counts, lattice, _CLUSTER_CONTRACTION * volume, rng)
    elif kind == "vacancy":
        cell = specimens.with_vacancy(counts, lattice, volume, rng)
    else:
        cell = random_cell(counts, lattice, volume, rng)
    cell.info["crystal"] = lattice
    return cell


def _realistic_cell(number: int) -> Atoms:
    formula, kind, where, atoms, is_relaxed = REALISTIC_CELLS[number]
    rng = np.random.default_rng([SEED, 2, number])
    counts = species_counts(parse_formula(formula), atoms)
    family = next((f for f, members in FAMILIES.items() if set(counts) <= set(members)), "any")
    volume = vegard_volume(_shares(counts)) * (1 - _contraction(counts) / 2)
    volume *= _PBE_EXPANSION if family == "noble" else 1
    lattice = "fcc" if kind == "slab" else where
    cell = _solution(kind, counts, lattice, volume, (where, atoms // 4), rng)
    # A little noise frees a relaxation from the symmetry of its start.
    sigma = 0.01 if is_relaxed else _REALISTIC_SIGMA
    _distort(cell, _MISFIT_STRENGTH / 2, sigma, rng)
    cell.info.update(name=f"realistic_{number:03d}", family=family, kind=kind)
    cell.info.update({"relaxed": True} if is_relaxed else {"sigma": sigma})
    return cell


def _distort(cell: Atoms, strength: float, sigma: float, rng: np.random.Generator) -> None:
    volumes = np.array([WITH_SILICON[name].volume for name in cell.symbols])
    radii = (np.sqrt(2) * volumes) ** (1 / 3) / 2  # of touching spheres on fcc
    specimens.push_apart(cell, radii, strength)
    if sigma:
        specimens.rattle(cell, sigma, _CLOSEST * radii, rng)


def _drawn_volume(counts: Mapping[str, int], rng: np.random.Generator) -> float:
    strain = rng.uniform(*_STRAIN) - rng.random() * _contraction(counts)
    return vegard_volume(_shares(counts)) * (1 + strain)


def _contraction(counts: Mapping[str, int]) -> float:
    """The most that bonds between Al or Si and the other metals take from the volume."""
    share = (counts.get("Al", 0) + counts.get("Si", 0)) / sum(counts.values())
    return _SP_CONTRACTION * 4 * share * (1 - share)


def _shares(counts: Mapping[str, int]) -> dict[str, float]:
    return {name: count / sum(counts.values()) for name, count in counts.items()}
