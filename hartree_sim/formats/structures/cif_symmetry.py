"""The symmetry operations that a CIF lists, or names by its space group."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hartree_sim.errors import InputError

if TYPE_CHECKING:
    import gemmi

_OPERATIONS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_HALL = ("_space_group_name_Hall", "_symmetry_space_group_name_Hall")
_NAME = (
    "_space_group_name_H-M_alt",
    "_symmetry_space_group_name_H-M",
    "_space_group_name_H-M_full",
    "_space_group_name_H-M_ref",
    "_space_group_name_H-M",
)
_NUMBER = ("_space_group_IT_number", "_symmetry_Int_Tables_number")
_OTHER_SYMMETRY = re.compile(r"symop|equiv_pos|space_group_(name|magn)", re.IGNORECASE)
_ROUNDED_CELL = 0.02  # relative, on the squares of its lengths


def values_of(block: "gemmi.cif.Block", *tags: str) -> list[str]:
    """Of the first tag that has any; "" where one is unknown."""
    import gemmi

    columns = ([gemmi.cif.as_string(value) for value in block.find_values(tag)] for tag in tags)
    return next((column for column in columns if any(column)), [])


def symmetry_operations(block: "gemmi.cif.Block", cell: Sequence[float]) -> list["gemmi.Op"]:
    """Listed operations decide; then the Hall symbol, the name and the number.

    ``cell`` holds the three lengths and the three angles.
    """
    import gemmi

    if listed := values_of(block, *_OPERATIONS):
        return [gemmi.Op(text) for text in listed]
    if hall := values_of(block, *_HALL):
        return list(gemmi.symops_from_hall(hall[0]))
    if name := values_of(block, *_NAME, *_NUMBER):
        group = _space_group(block, name[0].strip(), cell)
        _require_fit(group, cell)
        return list(group.operations())
    _refuse_unread_symmetry(block)
    return [gemmi.Op("x,y,z")]


def _space_group(block: "gemmi.cif.Block", name: str, cell: Sequence[float]) -> "gemmi.SpaceGroup":
    """From a Hermann–Mauguin symbol or a number, in the origin and axes that the file states."""
    import gemmi

    code = "".join(values_of(block, "_space_group_IT_coordinate_system_code")[:1]).lower()
    origin = code[0] if code[:1] in ("1", "2") else ""
    if name.isdecimal():
        name = _name_of_number(int(name[:9]), axes=code.removeprefix(origin)) or name
    # The ICSD marks the two origins by S and Z.
    name = re.sub(r"\s+([SZ])$", lambda mark: ":1" if mark[1] == "S" else ":2", name)
    if origin and ":" not in name:
        name += f":{origin}"
    # The angles tell rhombohedral axes from hexagonal ones.
    group = None if name[0].isdigit() else gemmi.find_spacegroup_by_name(name, cell[3], cell[5])
    if group is None:
        raise InputError(f"the space group {name!r} is unknown. List its symmetry operations.")
    if group.ext in ("1", "2") and ":" not in name:
        raise InputError(f"the space group {name!r} has two origins. Add :1 or :2 to its name.")
    return group


def _name_of_number(number: int, axes: str) -> str | None:
    """The Hermann–Mauguin symbol in the setting that ``axes`` codes, such as c1 or cab."""
    import gemmi

    for group in gemmi.spacegroup_table():
        is_standard = axes in ("", "abc", "h", "r")
        if group.number == number and (is_standard or group.qualifier in (axes, axes[0])):
            return str(group.hm)
    return None


def _require_fit(group: "gemmi.SpaceGroup", cell: Sequence[float]) -> None:
    """A group in another setting than the cell's would put atoms where none are."""
    from ase.geometry import cellpar_to_cell

    vectors = cellpar_to_cell(cell)
    metric = vectors @ vectors.T
    tolerance = _ROUNDED_CELL * np.outer(cell[:3], cell[:3])
    for operation in group.operations():
        rotation = np.array(operation.float_seitz())[:3, :3]
        if (np.abs(rotation.T @ metric @ rotation - metric) > tolerance).any():
            raise InputError(
                f"the space group {group.xhm()!r} does not fit the cell's lengths and angles. "
                "Name it in the cell's own setting, or list its symmetry operations."
            )


def _refuse_unread_symmetry(block: "gemmi.cif.Block") -> None:
    """Only a file that says nothing of symmetry is taken as P1."""
    for item in block:
        pair: Any = item.pair
        if item.loop:
            tags = item.loop.tags
        elif pair:
            tags = [pair[0]]
        else:
            continue
        for tag in tags:
            if _OTHER_SYMMETRY.search(tag) and values_of(block, tag):
                raise InputError(
                    f"its symmetry is given by {tag}, which is not read. List the operations as "
                    f"{_OPERATIONS[0]}, or save the structure in P1."
                )
