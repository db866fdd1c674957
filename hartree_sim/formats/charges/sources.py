"""Atoms or a table may hold charges in several places. This is where one of them is chosen."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import InputError

_ROUNDING = 0.006  # electrons: of a column with two decimals


class Source(NamedTuple):
    """One number for each atom, as it stands in a column, an array or a calculator's results."""

    values: np.ndarray
    is_net: bool  # positive on cations; else it counts electrons
    # A bare "charge" in a table may have either sign, or count all the electrons of an atom.
    is_vague: bool = False

    @property
    def delta_n(self) -> np.ndarray:
        """As excess electrons."""
        return -self.values if self.is_net else self.values


class Choice(NamedTuple):
    """The source that is read."""

    name: str
    is_disputed: bool  # another source says otherwise, and the user has chosen


def choose(
    sources: Mapping[str, Source], species: Sequence[str], named: str | None, place: object
) -> Choice:
    """The ``named`` source; or else the first, provided that all the others agree with it."""
    if named is None:
        name = next(iter(sources))
    else:
        try:
            name = checks.choice("charge_column", named, sources)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    rivals = [other for other in sources if not _agrees(sources[other], sources[name], species)]
    if rivals and named is None:
        readings = [f"by {each}, {_in_words(sources[each], species)}" for each in (name, *rivals)]
        raise InputError(
            f"{place} holds charges that disagree: {'; '.join(readings)}. Which are the DFT "
            f"run's? Name them with charge_column, as in --charge-column {rivals[0]}."
        )
    return Choice(name, is_disputed=bool(rivals))


def _agrees(other: Source, chosen: Source, species: Sequence[str]) -> bool:
    if not (other.is_vague or chosen.is_vague):
        return bool(np.abs(other.delta_n - chosen.delta_n).max() <= _ROUNDING)
    for sign in (1, -1):
        difference = pd.Series(sign * other.values - chosen.delta_n)
        valence = difference.groupby(list(species)).transform("mean")
        is_whole = np.abs(valence - valence.round()).max() <= _ROUNDING
        if is_whole and np.abs(difference - valence).max() <= 2 * _ROUNDING:
            return True
    return False


def _in_words(source: Source, species: Sequence[str]) -> str:
    """What the first atom's species gains on average."""
    mean = source.delta_n[np.array(species) == species[0]].mean()
    return f"{species[0]} {'gains' if mean > 0 else 'loses'} {abs(mean):.3f} electrons"
