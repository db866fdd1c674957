"""CIF files, parsed by gemmi, with their symmetry and partial occupancies."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats import elements
from hartree_sim.formats.structures.rows import Types
from hartree_sim.formats.text import Line, to_number
from hartree_sim.lattice import geometry
from hartree_sim.lattice.pairs import pairs_within
from hartree_sim.lattice.structure import Structure

if TYPE_CHECKING:
    import gemmi

_SAME_SITE = 0.1  # Å; coordinates of three decimals scatter the images of one site
_FORMULA_TERM = re.compile(r"(\d*\.?\d+)\s*([A-Za-z]{1,2})")


def is_cif(head: Sequence[Line]) -> bool:
    starts = [line.text.lstrip().lower() for line in head]
    return any(s.startswith("data_") for s in starts) and any(s.startswith("_") for s in starts)


def read_cif(lines: Iterator[Line], types: Types) -> Iterator[Structure]:
    import gemmi

    rows = list(lines)
    numbered = {row.number: row.text.encode("ascii", "replace").decode() for row in rows}
    try:
        document = gemmi.cif.read_string(
            "\n".join(numbered.get(n + 1, "") for n in range(rows[-1].number + 1))
        )
        blocks = [
            b
            for b in document
            if any(b.find_values(f"_atom_site_{x}") for x in ("fract_x", "Cartn_x"))
        ]
        if len(blocks) != 1:
            raise InputError(f"the CIF holds {len(blocks)} structures. Keep exactly one.")
        structure = _structure(blocks[0])
    except InputError as error:
        raise InputError(f"{rows[0].path}: {error}") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{rows[0].path}: not a valid CIF ({error}). Is the file whole?") from None
    yield structure


def _number(text: str) -> float:
    return to_number(text.partition("(")[0])


def _values(block: "gemmi.cif.Block", *tags: str) -> list[str]:
    """Of the first tag that has any; "" where one is unknown."""
    import gemmi

    columns = ([gemmi.cif.as_string(value) for value in block.find_values(tag)] for tag in tags)
    return next((column for column in columns if any(column)), [])


def _structure(block: "gemmi.cif.Block") -> Structure:
    from ase.geometry import cellpar_to_cell

    tags = [*(f"length_{axis}" for axis in "abc"), "angle_alpha", "angle_beta", "angle_gamma"]
    shape = [_number(value) for tag in tags for value in _values(block, f"_cell_{tag}")]
    cosines = np.cos(np.radians(shape[3:]))
    if len(shape) != 6 or min(shape) <= 0 or 1 - cosines @ cosines + 2 * cosines.prod() <= 0:
        raise InputError("the cell's lengths and angles are missing or impossible. Give all six.")
    vectors = geometry.cell_vectors(cellpar_to_cell(shape))
    kind = "fract" if block.find_values("_atom_site_fract_x") else "Cartn"
    points = np.array(
        [[_number(v) for v in _values(block, f"_atom_site_{kind}_{axis}")] for axis in "xyz"]
    ).T
    points = points if kind == "fract" else points @ np.linalg.inv(vectors)
    names = _values(block, "_atom_site_type_symbol", "_atom_site_label")
    shares = _values(block, "_atom_site_occupancy") or [""] * len(points)
    contents = [
        _content(name, _number(share or "1"))
        for name, share, _ in zip(names, shares, points, strict=True)
    ]

    seitz = np.array([operation.float_seitz() for operation in _operations(block)])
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
    content = {}
    for label, share in parts:
        element = elements.of_label(label)
        if element is None or (not all(terms) and re.search(r"[\s,/]", name)):
            raise InputError(
                f"unknown species {name!r}. Give each row a chemical symbol as its type_symbol."
            )
        content[element] = share * occupancy
    return content


def _operations(block: "gemmi.cif.Block") -> list["gemmi.Op"]:
    """Listed operations decide; then the Hall symbol, the name and the number."""
    import gemmi

    if listed := _values(block, "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz"):
        return [gemmi.Op(text) for text in listed]
    for hall in _values(block, "_space_group_name_Hall", "_symmetry_space_group_name_Hall"):
        return list(gemmi.symops_from_hall(hall))
    names = ("_space_group_name_H-M_alt", "_symmetry_space_group_name_H-M")
    name = (
        _values(block, *names, "_space_group_IT_number", "_symmetry_Int_Tables_number") or ["P1"]
    )[0]
    # The ICSD marks the two origins by S and Z.
    name = re.sub(r"\s+([SZ])$", lambda m: ":1" if m[1] == "S" else ":2", name.strip())
    for code in _values(block, "_space_group_IT_coordinate_system_code"):
        name += f":{code}" if ":" not in name and code in ("1", "2") else ""
    alpha, gamma = (
        _number(_values(block, f"_cell_angle_{angle}")[0]) for angle in ("alpha", "gamma")
    )
    group = gemmi.find_spacegroup_by_name(name, alpha, gamma)
    if group is None:
        raise InputError(f"the space group {name!r} is unknown. List its symmetry operations.")
    if group.ext in ("1", "2") and ":" not in name:
        raise InputError(f"the space group {name!r} has two origins. Add :1 or :2 to its name.")
    return list(group.operations())
