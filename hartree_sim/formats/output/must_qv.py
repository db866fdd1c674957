"""Fitted lines as the qV block of MuST's KKR-CPA input.

Our line φ = −a δn + b is in eV, about the cell average of φ. MuST's Vmad = A·dQ + B is in Ry and
includes that average, so A = −a and B = b + potential_offset.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.models.fitted import FittedModel
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.fitted.parameters import Parameters, known_species, lines_of
from hartree_sim.units import RYDBERG

_LEAST_OFFSET = 1.0  # eV; MuST's own cell averages are over ten, so less means a recentred table
_LONGEST_LIST = 120  # characters; MuST cuts off the rest
_DECIMALS = (6, 5, 4)  # the last still keeps a potential to 1 meV
_CLOSED_FORM_SIZE = 8  # cubes a side; the size at which the closed form's errors are documented


def must_qv_block(
    parameters: Parameters,
    species: Sequence[str] | None = None,
    *,
    potential_offset: float | None = None,
    zero_slopes: bool = False,
) -> str:
    """The lines of input that give MuST's KKR-CPA the relation Vmad = A·dQ + B, in Ry.

    They hold the qV lines, and never the neighbour terms. MuST needs its Broyden mixing for this
    block; with simple mixing it runs away.

    Parameters
    ----------
    parameters : Parameters
        From `fit`, `estimate` or `load_parameters`.
    species : sequence of str, optional
        In the order of the CPA line in ``position.dat``. By default, ``parameters.species``.
    potential_offset : float, optional
        The cell average of Vmad in eV, which B includes. By default, that of the fitted run.
    zero_slopes : bool, default False
        Fix each species' Vmad at its mean instead: at ``parameters.mean_phi``, or else at that of
        the closed form. This suits the fitted composition alone, where it gives the same charges
        in about half the iterations. Prefer it for an estimate: with slopes, the CPA magnifies
        any error in the lines.

    Returns
    -------
    str
        Five lines of text for MuST's input file.

    Raises
    ------
    InputError
        For Bader charges; if a species is unknown or repeated;
        if `potential_offset` is neither given nor recorded;
        if `zero_slopes` needs mean potentials that the parameters do not fix; or if there are more
        species, about 15, than fit the line that MuST reads.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> print(hs.must_qv_block(hs.load_parameters("CuZn")).splitlines()[3])
    Slopes for Linear Relation :: -1.705243 -1.599866
    """
    checks.instance("parameters", parameters, Parameters)
    if parameters.charges == "bader":
        raise InputError(
            "MuST's CPA counts muffin-tin charges, which can differ from Bader's even in sign, so "
            "a line of Bader charges would mislead it. Export muffin-tin charges instead."
        )
    names = known_species(parameters, species if species else parameters.species)
    if species and len({name.lower() for name in species}) < len(species):
        raise InputError(f"species = {list(species)} repeats a name. List those of one CPA line.")
    if potential_offset is None:
        potential_offset = _recorded_offset(parameters)

    a, b = lines_of(parameters, names)
    if zero_slopes:
        mean_phi = _mean_potentials(parameters)
        a = np.zeros(len(names))
        b = np.array([mean_phi[name] for name in names])
    slopes = 0 - a  # −a would print a zero slope as -0.000000
    intercepts = b + checks.finite("potential_offset", potential_offset)
    return (
        "Include CPA/SRO Charge Correction :: 1\n"
        "Use Linear Relation :: 1\n"
        f"Number of Slopes/Intercepts :: {len(names)}\n"
        f"Slopes for Linear Relation :: {_in_rydberg(slopes)}\n"
        f"Intercepts for Linear Relation :: {_in_rydberg(intercepts)}\n"
    )


def _in_rydberg(values: np.ndarray) -> str:
    """Values in eV, as the fields of one line, with as many decimals as MuST has room for."""
    for decimals in _DECIMALS:
        text = " ".join(f"{value / RYDBERG:.{decimals}f}" for value in values)
        if len(text) < _LONGEST_LIST:
            return text
    raise InputError(
        f"MuST reads {_LONGEST_LIST} characters of its slopes, which are too few for {len(values)} "
        "species. Export fewer with species, or try zero_slopes."
    )


def _recorded_offset(parameters: Parameters) -> float:
    """The cell average of Vmad in the fitted run, in eV."""
    offset = parameters.potential_offset
    if offset is None or abs(offset) < _LEAST_OFFSET:
        raise InputError(
            "MuST's intercepts include the cell average of its Vmad, which these parameters do "
            "not record; their potentials were absent or already recentred. Give "
            "potential_offset (--potential-offset) in eV, from a KKR-CPA run of the same alloy."
        )
    return offset


def _mean_potentials(parameters: Parameters) -> Mapping[str, float]:
    """Each species' mean φ, in eV about the cell average: as fitted, or by the closed form."""
    if parameters.mean_phi:
        return parameters.mean_phi
    concentrations: Mapping[str, float] = parameters.concentrations or {}
    if parameters.lattice is None or set(concentrations) != set(parameters.species):
        raise InputError(
            "Zero slopes need each species' mean potential, which these parameters do not fix. "
            "Add mean_phi to them, or their lattice, lattice_constant and concentrations."
        )
    engine = FittedModel(parameters.supercell(_CLOSED_FORM_SIZE), parameters).engine
    species = engine.species(Alloy(concentrations), "random")
    mean_phi = engine.moments(species).mean[:, 0]  # the columns are φ and δn
    cell_average = species.site_shares @ mean_phi
    return dict(zip(species.names, mean_phi - cell_average, strict=True))
