"""Fitted lines as the qV block of MuST's KKR-CPA input."""

from collections.abc import Mapping, Sequence

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.models.fitted import FittedModel
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.fitted.parameters import Parameters, known_species, lines_of
from hartree_sim.units import RYDBERG

_RECENTRED = 1.0  # eV; MuST's own cell averages are over ten


def must_qv_block(
    parameters: Parameters,
    species: Sequence[str] | None = None,
    *,
    potential_offset: float | None = None,
    zero_slopes: bool = False,
) -> str:
    """The lines that give MuST's KKR-CPA the relation Vmad = A·dQ + B, in Ry.

    ``species`` is the order of the CPA line in position.dat. B includes the cell average of Vmad,
    which comes from the fitted run unless ``potential_offset`` (eV) is given. MuST needs its
    Broyden mixing for this block. ``zero_slopes`` fixes each species' Vmad at its mean instead,
    which gives the same charges at the fitted composition in about half the iterations.

    >>> import hartree_sim as hs
    >>> print(must_qv_block(hs.load_parameters("CuZn")).splitlines()[3])
    Slopes for Linear Relation :: -1.705243 -1.599866
    """
    checks.instance("parameters", parameters, Parameters)
    a, b = lines_of(parameters, species or parameters.species)
    if species and len({name.lower() for name in species}) < len(species):
        raise InputError(f"species = {list(species)} repeats a name. List those of one CPA line.")
    offset = parameters.potential_offset if potential_offset is None else potential_offset
    if offset is None or (potential_offset is None and abs(offset) < _RECENTRED):
        raise InputError(
            "MuST's intercepts include the cell average of its Vmad, which these parameters do "
            "not record; their potentials were absent or already recentred. Give "
            "potential_offset (--potential-offset) in eV, from a KKR-CPA run of the same alloy."
        )
    if zero_slopes:
        means = _mean_potentials(parameters)
        a, b = (
            0 * a,
            np.array(
                [means[name] for name in known_species(parameters, species or parameters.species)]
            ),
        )
    intercepts = b + checks.finite("potential_offset", offset)
    return (
        "Include CPA/SRO Charge Correction :: 1\n"
        "Use Linear Relation :: 1\n"
        f"Number of Slopes/Intercepts :: {len(a)}\n"
        f"Slopes for Linear Relation :: {' '.join(f'{0 - v / RYDBERG:.6f}' for v in a)}\n"
        f"Intercepts for Linear Relation :: {' '.join(f'{v / RYDBERG:.6f}' for v in intercepts)}\n"
    )


def _mean_potentials(parameters: Parameters) -> Mapping[str, float]:
    """Those of the fitted cell, or else of the closed form, about their cell average."""
    if parameters.mean_phi:
        return parameters.mean_phi
    if parameters.lattice is None or set(parameters.concentrations or ()) != set(
        parameters.species
    ):
        raise InputError(
            "Zero slopes need each species' mean potential, which these parameters do not fix. "
            "Add mean_phi to them, or their lattice, lattice_constant and concentrations."
        )
    engine = FittedModel(parameters.supercell(8), parameters).engine
    species = engine.species(Alloy(parameters.concentrations or {}), "random")
    means = engine.moments(species).mean[:, 0]
    return dict(zip(species.names, means - species.site_shares @ means, strict=True))
