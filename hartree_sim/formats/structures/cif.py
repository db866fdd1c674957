"""CIF files, parsed by gemmi, with their symmetry and partial occupancies.

Every symmetry operation is applied to every row of atoms. Images that coincide are one site, which
holds the species of all the rows that land on it.
"""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.structures.cif_symmetry import symmetry_operations, values_of
from hartree_sim.formats.structures.rows import Types, summed_shares
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, to_number
from hartree_sim.lattice import geometry
from hartree_sim.structures.pairs import pairs_within
from hartree_sim.structures.structure import Structure

if TYPE_CHECKING:
    import gemmi

_SAME_SITE = 0.1  # Å; coordinates of three decimals scatter the images of one site
_CELL_TAGS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_TAG = re.compile(r"(?<!\S)_\S+")
_MIXTURE_TERM = re.compile(r"(?P<share>\d*\.?\d+)\s*(?P<label>[A-Za-z]{1,2})")  # 0.6Cu


def is_cif(head: Sequence[Line]) -> bool:
    """The signature is a data block and a tag."""
    texts = [line.text.lstrip().lower() for line in head]
    has_block = any(text.startswith("data_") for text in texts)
    has_tag = any(text.startswith("_") for text in texts)
    return has_block and has_tag


def read_cif(stream: Iterator[Line], types: Types) -> Iterator[Structure]:
    """The file's one structure. Blocks without atoms, such as a publication's, are passed over."""
    lines = list(stream)
    path = lines[0].path
    blocks = _blocks_with_atoms(lines)
    if len(blocks) != 1:
        raise InputError(f"{path}: the CIF holds {len(blocks)} structures. Keep exactly one.")
    try:
        structure = _structure(blocks[0])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RuntimeError):
        raise InputError(
            f"{path}: a number, a symmetry operation or a column of the atoms is missing or "
            "malformed. Is the file whole?"
        ) from None
    yield structure


def _blocks_with_atoms(lines: list[Line]) -> list["gemmi.cif.Block"]:
    """Parse the file, and refuse bad syntax at the line that gemmi names."""
    import gemmi

    try:
        return [block for block in gemmi.cif.read_string(_plain_text(lines)) if _has_atoms(block)]
    except (ValueError, RuntimeError) as error:
        place = lines[0].path
        if line_number := re.search(r":(\d+)", str(error)):
            place += f", line {line_number[1]}"
        raise InputError(
            f"{place}: this is no valid CIF. Look for a loop with a value too few, an open quote "
            "or a repeated tag. Is the file whole?"
        ) from None


def _plain_text(lines: list[Line]) -> str:
    """In ASCII, with each line at its own number, and with CIF 2's dotted tags as CIF 1's."""
    rows = [""] * (lines[-1].number + 1)
    for line in lines:
        rows[line.number - 1] = line.text.encode("ascii", "replace").decode()
    text = "\n".join(rows)
    tags = set(_TAG.findall(text.lower()))

    def undotted(tag: re.Match[str]) -> str:
        plain = tag[0].replace(".", "_")
        would_repeat = plain.lower() in tags  # some files give both spellings
        return tag[0] if would_repeat else plain

    return _TAG.sub(undotted, text)


def _has_atoms(block: "gemmi.cif.Block") -> bool:
    """With fractional or with Cartesian coordinates."""
    return any(block.find_values(tag) for tag in ("_atom_site_fract_x", "_atom_site_Cartn_x"))


def _number(text: str) -> float:
    """Without its uncertainty: 3.615 for 3.615(2)."""
    return to_number(text.partition("(")[0])


def _structure(block: "gemmi.cif.Block") -> Structure:
    """The whole cell, with its sites in the order of their first images."""
    from ase.geometry import cellpar_to_cell

    cell = _lengths_and_angles(block)
    vectors = geometry.cell_vectors(cellpar_to_cell(cell))
    listed = _fractional_positions(block, vectors)
    occupancies = _occupancies(block, n_rows=len(listed))

    # A Seitz matrix is 4 × 4, with the rotation in its corner and the translation beside it.
    seitz = np.array([operation.float_seitz() for operation in symmetry_operations(block, cell)])
    images = np.einsum("oij,rj->roi", seitz[:, :3, :3], listed) + seitz[:, :3, 3]
    images = images.reshape(-1, 3) % 1
    row_of_image = np.arange(len(images)) // len(seitz)
    fractional, site_of_image = _merged(images, vectors)

    sites: list[dict[str, float]] = [{} for _ in fractional]
    # A row counts once on a site, however many of its images land there.
    for site, row in dict.fromkeys(zip(site_of_image, row_of_image, strict=True)):
        for name, share in occupancies[row].items():
            # Some files list rows that are images of one another.
            sites[site][name] = min(1.0, sites[site].get(name, 0) + share)
    return Structure.of(vectors, fractional @ vectors, sites)


def _lengths_and_angles(block: "gemmi.cif.Block") -> list[float]:
    """a, b, c in Å, and α, β, γ in degrees."""
    cell = [_number(value) for tag in _CELL_TAGS for value in values_of(block, f"_cell_{tag}")]
    cosines = np.cos(np.radians(cell[3:]))
    squared_volume = 1 - cosines @ cosines + 2 * cosines.prod()  # for edges of length 1
    if len(cell) != 6 or min(cell) <= 0 or squared_volume <= 0:
        raise InputError("the cell's lengths and angles are missing or impossible. Give all six.")
    return cell


def _fractional_positions(block: "gemmi.cif.Block", vectors: np.ndarray) -> np.ndarray:
    """Of the rows that the file lists, (rows, 3)."""
    is_fractional = bool(block.find_values("_atom_site_fract_x"))
    prefix = "_atom_site_fract" if is_fractional else "_atom_site_Cartn"
    columns = [[_number(text) for text in values_of(block, f"{prefix}_{axis}")] for axis in "xyz"]
    positions = np.array(columns).T
    return positions if is_fractional else positions @ np.linalg.inv(vectors)


def _occupancies(block: "gemmi.cif.Block", n_rows: int) -> list[dict[str, float]]:
    """The share of each species in each row. An occupancy that is missing or unknown is 1."""
    names = values_of(block, "_atom_site_type_symbol", "_atom_site_label")
    stated = values_of(block, "_atom_site_occupancy")
    if not stated:
        stated = [""] * n_rows
    return [
        _shares(name, _number(occupancy) if occupancy else 1.0)
        for name, occupancy, _ in zip(names, stated, range(n_rows), strict=True)
    ]


def _shares(name: str, occupancy: float) -> dict[str, float]:
    """Of a row whose type is an element, or a mixture such as 0.6Cu + 0.4Zn."""
    unknown = f"unknown species {name!r}. Give each row a chemical symbol as its type_symbol."
    terms = [_MIXTURE_TERM.fullmatch(term.strip()) for term in name.split("+")]
    if all(terms):
        parts = [(term["label"], float(term["share"])) for term in terms if term]
    elif re.search(r"[\s,/]", name):  # several species without shares, as in Cu/Zn
        raise InputError(unknown)
    else:
        parts = [(name, 1.0)]
    shares = []
    for label, share in parts:
        element = symbols.of_label(label)
        if element is None:
            raise InputError(unknown)
        shares.append((element, share * occupancy))
    return summed_shares(shares)


def _merged(images: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractional sites (N, 3) at which ``images`` (M, 3) coincide, and each one's site (M,).

    A site lies at the mean of its images, which puts a rounded coordinate back on its symmetry
    axis.
    """
    pairs = pairs_within(vectors, images @ vectors, _SAME_SITE)
    first_image = np.arange(len(images))  # of those that coincide with each
    np.minimum.at(first_image, pairs.owners, pairs.partners)
    first_of_site, site_of_image = np.unique(first_image, return_inverse=True)
    offsets = (images - images[first_image] + 0.5) % 1 - 0.5  # across the cell's faces too
    sums = np.column_stack([np.bincount(site_of_image, column) for column in offsets.T])
    mean_offsets = sums / np.bincount(site_of_image)[:, None]
    # The rounding keeps a coordinate of −1e-17 at 0, and not at 1.
    return (images[first_of_site] + mean_offsets).round(12) % 1, site_of_image
