"""The table's columns, and where each one's coefficients lie in the vector of unknowns."""

from collections.abc import Iterable

import numpy as np

from hartree_sim.elements.metals import METALS

ELEMENTS = tuple(METALS)
# Chosen by cross-validation on the training cells. elements/table.py defines the letters.
CHARGE_COLUMNS = (
    *("a_1", "a_v", "a_f", "a_n", "a_p", "a_w"),
    *("b_1", "b_x", "b_xx", "b_xf", "b_v", "b_f", "b_xn", "b_p", "b_w", "b_yw"),
    *("K_1", "K_f", "K_v"),
    *("t_1", "t_f"),
    *("s_1", "s_f", "s_v"),
    "s2_1",
)
SHIFT_COLUMNS = ("d_1", "d_x", "d_n")  # what MuST adds to the level b
ERROR_COLUMNS = ("e_1", "e_ww", "e_yy", "e_mm")
OFFSET_COLUMNS = ("o_1", "o_x", "o_xx", "o_v", "o_f", "o_xf", "o_n", "o_y", "o_p")


def term_of(column: str) -> str:
    """a, b, K, t, s, s2, d or o; and in the table of Bader charges, f or chi."""
    return column.partition("_")[0]


def is_by_pair(column: str) -> bool:
    """Whether a column has an entry for each element and neighbour, or for each element."""
    return term_of(column) in ("t", "s", "s2", "f")


class Layout:
    """One column after another. A column by pair runs over the neighbours fastest."""

    def __init__(self, columns: Iterable[str], elements: tuple[str, ...] = ELEMENTS) -> None:
        self.elements = elements
        self.slices = {}
        self.size = 0
        for column in columns:
            length = len(elements) ** 2 if is_by_pair(column) else len(elements)
            self.slices[column] = slice(self.size, self.size + length)
            self.size += length

    def split(self, unknowns: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The columns by element and those by pair, as a ``Table`` holds them."""
        by_element = {}
        by_pair = {}
        for column, entries in self.slices.items():
            if is_by_pair(column):
                by_pair[column] = unknowns[entries].reshape(len(self.elements), -1)
            else:
                by_element[column] = unknowns[entries]
        return by_element, by_pair
