"""Chemical symbols in any letter case, or as atomic numbers."""

import re
from functools import cache

from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import VACANCY


@cache
def _symbols() -> dict[str, str]:
    from ase.data import chemical_symbols

    symbols = [VACANCY, *chemical_symbols[1:]]
    return {key: s for z, s in enumerate(symbols) for key in (str(z), s.lower())}


def symbol(token: str) -> str | None:
    return _symbols().get(token.lower())


def required_symbol(line: Line, token: str) -> str:
    name = of_label(token)
    if name is None:
        raise line.error(
            f"unknown species {token!r}. Use a chemical symbol or atomic number, or Va."
        )
    return name


def required_must_symbol(line: Line, name: str) -> str:
    """MuST reads the element from a name's first two letters, so Feu and Fed are both iron."""
    return required_symbol(line, name[:2] if name[:3].isalpha() and len(name) == 3 else name)


def of_label(label: str) -> str | None:
    """The element of a site's label or a potential's name, such as Cu1, Cu2+ or Cu_pv."""
    found = re.match(r"[A-Za-z]{1,2}(?![A-Za-z])", label)
    return symbol(found[0] if found else label)
