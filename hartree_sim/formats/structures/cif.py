"""CIF files, parsed by gemmi, with their symmetry and partial occupancies."""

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
_TAG = re.compile(r"(?<!\S)_\S+")
_FORMULA_TERM = re.compile(r"(\d*\.?\d+)\s*([A-Za-z]{1,2})")


def is_cif(head: Sequence[Line]) -> bool:
    starts = [line.text.lstrip().lower() for line in head]
    return any(s.startswith("data_") for s in starts) and any(s.startswith("_") for s in starts)


def read_cif(lines: Iterator[Line], types: Types) -> Iterator[Structure]:
    import gemmi

    rows = list(lines)
    path = rows[0].path
    try:
        blocks = [block for block in gemmi.cif.read_string(_plain_text(rows)) if _has_atoms(block)]
    except (ValueError, RuntimeError) as error:
        place = re.search(r":(\d+)", str(error))  # gemmi's message begins with the line
        where = f"{path}, line {place[1]}" if place else path
        raise InputError(
            f"{where}: this is no valid CIF. Look for a loop with a value too few, an open quote "
            "or a repeated tag. Is the file whole?"
        ) from None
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


def _plain_text(rows: list[Line]) -> str:
    """In ASCII, with each line at its own number, and with CIF 2's dotted tags as CIF 1's."""
    lines = [""] * (rows[-1].number + 1)
    for row in rows:
        lines[row.number - 1] = row.text.encode("ascii", "replace").decode()
    text = "\n".join(lines)
    tags = set(_TAG.findall(text.lower()))

    def undotted(tag: re.Match[str]) -> str:
        plain = tag[0].replace(".", "_")
        return tag[0] if plain.lower() in tags else plain

    return _TAG.sub(undotted, text)


def _has_atoms(block: "gemmi.cif.Block") -> bool:
    return any(block.find_values(f"_atom_site_{x}") for x in ("fract_x", "Cartn_x"))


def _number(text: str) -> float:
    return to_number(text.partition("(")[0])


def _structure(block: "gemmi.cif.Block") -> Structure:
    from ase.geometry import cellpar_to_cell

    tags = [*(f"length_{axis}" for axis in "abc"), "angle_alpha", "angle_beta", "angle_gamma"]
    shape = [_number(value) for tag in tags for value in values_of(block, f"_cell_{tag}")]
    cosines = np.cos(np.radians(shape[3:]))
    if len(shape) != 6 or min(shape) <= 0 or 1 - cosines @ cosines + 2 * cosines.prod() <= 0:
        raise InputError("the cell's lengths and angles are missing or impossible. Give all six.")
    vectors = geometry.cell_vectors(cellpar_to_cell(shape))
    kind = "fract" if block.find_values("_atom_site_fract_x") else "Cartn"
    points = np.array(
        [[_number(v) for v in values_of(block, f"_atom_site_{kind}_{axis}")] for axis in "xyz"]
    ).T
    points = points if kind == "fract" else points @ np.linalg.inv(vectors)
    names = values_of(block, "_atom_site_type_symbol", "_atom_site_label")
    shares = values_of(block, "_atom_site_occupancy") or [""] * len(points)
    contents = [
        _content(name, _number(share or "1"))
        for name, share, _ in zip(names, shares, points, strict=True)
    ]

    seitz = np.array([operation.float_seitz() for operation in symmetry_operations(block, shape)])
    images = np.einsum("oij,rj->roi", seitz[:, :3, :3], points) + seitz[:, :3, 3]
    images = images.reshape(-1, 3) % 1
    pairs = pairs_within(vectors, images @ vectors, _SAME_SITE)
    leaders = np.arange(len(images))
    np.minimum.at(leaders, pairs.owners, pairs.partners)
    firsts, site_of = np.unique(leaders, return_inverse=True)
    offsets = (images - images[leaders] + 0.5) % 1 - 0.5
    means = (
        np.column_stack([np.bincount(site_of, column) for column in offsets.T])
        / np.bincount(site_of)[:, None]
    )
    sites: list[dict[str, float]] = [{} for _ in firsts]
    for site, row in dict.fromkeys(zip(site_of, np.arange(len(images)) // len(seitz), strict=True)):
        for name, share in contents[row].items():
            sites[site][name] = min(1.0, sites[site].get(name, 0) + share)
    return Structure.of(vectors, (images[firsts] + means).round(12) % 1 @ vectors, sites)


def _content(name: str, occupancy: float) -> dict[str, float]:
    """Of a row whose type is an element, or a mixture such as 0.6Cu + 0.4Zn."""
    terms = [_FORMULA_TERM.fullmatch(term.strip()) for term in name.split("+")]
    parts = [(term[2], float(term[1])) for term in terms if term] if all(terms) else [(name, 1.0)]
    content = []
    for label, share in parts:
        element = symbols.of_label(label)
        if element is None or (not all(terms) and re.search(r"[\s,/]", name)):
            raise InputError(
                f"unknown species {name!r}. Give each row a chemical symbol as its type_symbol."
            )
        content.append((element, share * occupancy))
    return summed_shares(content)
