"""Chemical symbols in any letter case, or as atomic numbers."""

import re
from functools import cache

from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import VACANCY


@cache
def _symbols_by_spelling() -> dict[str, str]:
    """Each symbol under its lower case and under its atomic number. Number 0 is the vacancy."""
    from ase.data import chemical_symbols

    symbols = {}
    for number, name in enumerate([VACANCY, *chemical_symbols[1:]]):
        symbols[str(number)] = name
        symbols[name.lower()] = name
    return symbols


def symbol(token: str) -> str | None:
    """Cu for cu, CU or 29; None if the token is no element."""
    return _symbols_by_spelling().get(token.lower())


def of_label(label: str) -> str | None:
    """The element of a site's label or a potential's name, such as Cu1, Cu2+ or Cu_pv."""
    letters = re.match(r"[A-Za-z]{1,2}(?![A-Za-z])", label)
    return symbol(letters[0] if letters else label)


def required_symbol(line: Line, token: str) -> str:
    """As ``of_label``, but a token that is no element is refused at its ``line``."""
    name = of_label(token)
    if name is None:
        raise line.error(
            f"unknown species {token!r}. Use a chemical symbol or atomic number, or Va."
        )
    return name


def required_must_symbol(line: Line, name: str) -> str:
    """MuST reads the element from a name's first two letters, so Feu and Fed are both iron."""
    if len(name) == 3 and name.isalpha():
        name = name[:2]
    return required_symbol(line, name)
