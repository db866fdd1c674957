"""Fitted lines as the qV block of MuST's KKR-CPA input."""

from collections.abc import Sequence

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.theory.parameters import Parameters, lines_of
from hartree_sim.units import RYDBERG


def must_qv_block(
    parameters: Parameters,
    species: Sequence[str] | None = None,
    *,
    potential_offset: float | None = None,
) -> str:
    """The lines that give MuST's KKR-CPA the relation Vmad = A·dQ + B, in Ry.

    ``species`` is the order of the CPA line in position.dat. B includes the cell average of Vmad,
    which comes from the fitted run unless ``potential_offset`` (eV) is given. The keys follow
    MuST's source; the block has not been run through MuST.

    >>> import hartree_sim as hs
    >>> print(must_qv_block(hs.load_parameters("CuZn")).splitlines()[3])
    Slopes for Linear Relation :: -1.661... -1.775...
    """
    checks.instance("parameters", parameters, Parameters)
    a, b = lines_of(parameters, species or parameters.species)
    if species and len({name.lower() for name in species}) < len(species):
        raise InputError(f"species = {list(species)} repeats a name. List those of one CPA line.")
    offset = parameters.potential_offset if potential_offset is None else potential_offset
    if offset is None:
        raise InputError(
            "MuST's intercepts include the cell average of its Vmad, which these parameters do "
            "not record. Give potential_offset in eV, from a KKR-CPA run of the same alloy."
        )
    intercepts = b + checks.finite("potential_offset", offset)
    return (
        "Include CPA/SRO Charge Correction :: 1\n"
        "Use Linear Relation :: 1\n"
        f"Number of Slopes/Intercepts :: {len(a)}\n"
        f"Slopes for Linear Relation :: {' '.join(f'{-v / RYDBERG:.6f}' for v in a)}\n"
        f"Intercepts for Linear Relation :: {' '.join(f'{v / RYDBERG:.6f}' for v in intercepts)}\n"
    )
