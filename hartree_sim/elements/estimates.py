"""The parameters of any alloy of the table's metals, with no DFT from the user."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hartree_sim import defaults
from hartree_sim.elements.ranges import Extrapolation
from hartree_sim.elements.specimens import Specimen, specimen_of
from hartree_sim.elements.table import Mixtures, Table, table_of
from hartree_sim.errors import HartreeWarning, UnstableError
from hartree_sim.kernels.many_alloys import DELTA_N, PHI, Alloys, Moments
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.other_libraries import AnyStructure
from hartree_sim.theory.fitted.coverage import estimate_warnings, structure_warnings
from hartree_sim.theory.fitted.many_alloys import coulomb_unit, moments_of
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Parameters, arguments_of
from hartree_sim.theory.flows.coefficients import flows_of
from hartree_sim.theory.flows.coverage import flow_warnings

_NO_SPREAD = 1e-20  # a variance of δn that is rounding, as in a pure metal


class Analysis(NamedTuple):
    """What an estimate has found of its structure, so that a prediction need not find it again."""

    neighbourhood: Neighbourhood
    by_flows: tuple[np.ndarray, np.ndarray] | None = None  # as ``FlowSolver.charges`` gives them


class Estimate(NamedTuple):
    """For a caller that gives the warnings itself."""

    parameters: Parameters
    warnings: list[str]
    analysis: Analysis | None  # of a structure


def estimate(
    alloy: "str | Mapping[str, float] | AnyStructure",
    lattice: str | None = None,
    lattice_constant: float | None = None,
    *,
    charges: str = defaults.CHARGES,
) -> Parameters:
    """Estimate an alloy's parameters from its composition, with a table of 24 metals.

    The table is fitted to DFT cells of Al, Ti, V, Cr, Mn, Fe, Co, Ni, Cu, Zn, Zr, Nb, Mo, Ru, Rh,
    Pd, Ag, Hf, Ta, W, Re, Ir, Pt and Au. Muffin-tin charges are those of ideal, non-magnetic bulk.
    Bader charges, which can differ from them even in sign, are of any shape, with spin, and also of
    alloys with Si. Printing the result shows what was assumed.

    Parameters
    ----------
    alloy : str, mapping of str to float, Structure, ase.Atoms or pymatgen structure
        A formula such as ``"Al0.3CoCrFeNi"``, ``"(CoCrNi)94Al3Ti3"`` or ``"Nb-Mo-Ta-W"``; the
        amount of each element, as in a ``dict``, a row of a table or pymatgen's ``Composition``;
        or a structure, which gives its own lattice and volume too.
    lattice : {"fcc", "bcc", "hcp"}, optional
        By default the structure's; or that of a host, which has 75% of the atoms or more; or else
        that of the valence-electron rule of Guo et al.
    lattice_constant : float, optional
        In Å. By default the structure's, or else that of Vegard's law for the volume.
    charges : {"muffin-tin", "bader"}
        The kind of charge: that of KKR and LSMS codes, or that of most plane-wave studies.

    Returns
    -------
    Parameters
        With qV lines and an ``uncertainty`` of each species' mean δn, which hold for this
        composition, lattice and volume; ``scan`` estimates each of its points anew. So do the
        neighbour terms of muffin-tin charges. The flows of Bader charges hold for any structure.

    Raises
    ------
    InputError
        If the formula is malformed, or has an element that the table lacks.
    UnstableError
        If the table gives a charge-density wave, as it may far outside its data.

    Warns
    -----
    HartreeWarning
        Outside the data, where the ``uncertainty`` is NaN. For muffin-tin charges that is at
        another volume or lattice, among elements that no cell mixed, at a surface, or with
        displacements. For Bader charges it is with bonds far too short or long, or in a liquid.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> parameters = hs.estimate("NbMoTaW")
    >>> parameters.lattice, round(parameters.lattice_constant, 2)
    ('bcc', 3.23)
    >>> len(hs.predict(parameters, size=4).sites)
    128
    """
    parameters, texts, _ = full_estimate(alloy, lattice, lattice_constant, charges)
    for text in texts:
        warnings.warn(text, HartreeWarning, stacklevel=2)
    return parameters


def full_estimate(
    alloy: "str | Mapping[str, float] | AnyStructure",
    lattice: str | None,
    lattice_constant: float | None,
    charges: str,
) -> Estimate:
    """The arguments are those of ``estimate``."""
    table = table_of(charges)
    specimen = specimen_of(alloy, lattice, lattice_constant, table.elements)
    parameters = estimate_from(table, specimen)
    texts = estimate_warnings(parameters)
    if specimen.neighbourhood is None:
        return Estimate(parameters, texts, None)
    of_structure, analysis = _judged(parameters, specimen.neighbourhood)
    if of_structure:
        arguments = arguments_of(parameters)
        arguments.pop("uncertainty", None)
        parameters = Parameters(**arguments)
    return Estimate(parameters, [*texts, *of_structure.values()], analysis)


def estimate_from(table: Table, specimen: Specimen) -> Parameters:
    """The parameters in eV. Their notes hold the warnings, and all that is needed to vary them."""
    species = list(specimen.concentrations)
    mixture = Mixtures(
        lattice="bcc" if specimen.lattice == "bcc" else "fcc",
        members=table.rows_of(species)[None],
        shares=np.array([list(specimen.concentrations.values())]),
        volume=np.array([specimen.volume]),
    )
    terms = table.terms(mixture)
    is_bader = table.charges == "bader"
    moments = moments_of(mixture.lattice, terms, table.has_shift)
    texts = Extrapolation.of(table, mixture, specimen.lattice).warnings(specimen.concentrations)
    if is_bader and specimen.neighbourhood is not None:
        texts = []  # the flows are judged by the structure's own bonds, and not by its volume
    if not moments.margin[0] > 0:
        raise UnstableError(
            f"The table of elements gives no stable charges for {', '.join(species)} at "
            f"{specimen.volume:.3g} Å³ an atom. Check that lengths are in Å, or fit a DFT cell."
        )

    unit = float(coulomb_unit(specimen.volume))
    # A constant added to every b adds to φ alone. It is chosen so that φ averages 0.
    mean_phi = moments.mean[0, :, PHI]
    average_phi = mixture.shares[0] @ mean_phi
    a, b = _qv_lines(terms, moments)
    record: dict[str, Any] = {
        "lattice": specimen.lattice_origin,
        "volume": specimen.volume_origin,
        "warnings": texts,
    }
    excerpt = table.excerpt(species)
    equations: dict[str, Any] = {"flows": excerpt}
    if not is_bader:
        record["table"] = excerpt
        equations = {
            "neighbours": _neighbour_terms(specimen, terms._replace(b=terms.b - average_phi)),
            "potential_offset": unit * float(table.potential_offset(mixture)[0]),
        }
    return Parameters(
        a=_by_species(specimen, unit * a),
        b=_by_species(specimen, unit * (b - average_phi)),
        lattice=specimen.lattice,
        lattice_constant=specimen.lattice_constant,
        c_over_a=specimen.c_over_a,
        concentrations=specimen.concentrations,
        mean_phi=_by_species(specimen, unit * (mean_phi - average_phi)),
        bond_length=specimen.bond_length,
        uncertainty=None if texts else _by_species(specimen, table.uncertainty(mixture)[0]),
        charges=table.charges,
        notes={"estimate": record},
        **equations,
    )


def _judged(
    parameters: Parameters, neighbourhood: Neighbourhood
) -> tuple[dict[str, str], Analysis]:
    """The warnings that ``predict`` would give. Partial occupancies have no bonds to judge."""
    structure = neighbourhood.structure
    if parameters.flows is None:
        return structure_warnings(parameters, neighbourhood), Analysis(neighbourhood)
    if not structure.is_ordered:
        return {}, Analysis(neighbourhood)
    flows = flows_of(parameters.flows, [next(iter(site)) for site in structure.occupancies])
    solver = FlowSolver(box(structure), structure.positions, flows)
    delta_n, surroundings = solver.charges(structure.kinds)
    texts = flow_warnings(parameters.flows, surroundings, neighbourhood)
    return texts, Analysis(neighbourhood, (delta_n, surroundings))


def _neighbour_terms(specimen: Specimen, terms: Alloys) -> NeighbourTerms:
    """Those of the first alloy, in eV."""
    unit = float(coulomb_unit(specimen.volume))
    shells = [
        {name: _by_species(specimen, unit * row) for name, row in _by_species(specimen, s).items()}
        for s in terms.s[0]
    ]
    return NeighbourTerms(
        a=_by_species(specimen, unit * terms.a[0]),
        b=_by_species(specimen, unit * terms.b[0]),
        K=unit * float(terms.K[0]),
        s=shells[0],
        next_shell=NEXT_SHELL[specimen.lattice],
        s2=shells[1] if len(shells) > 1 else None,
    )


def _by_species(specimen: Specimen, values: np.ndarray) -> dict[str, Any]:
    return dict(zip(specimen.concentrations, values, strict=True))


def _qv_lines(terms: Alloys, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """a and b of φ = b − a δn in the random alloy: least squares of φ on δn, as ``fit`` has them.

    Without disorder there is no line, and the hardness stands in for its slope.
    """
    a = terms.a[0].copy()
    for row, covariance in enumerate(moments.covariance[0]):
        if covariance[DELTA_N, DELTA_N] > _NO_SPREAD:
            a[row] = -covariance[PHI, DELTA_N] / covariance[DELTA_N, DELTA_N]
    return a, moments.mean[0, :, PHI] + a * moments.mean[0, :, DELTA_N]
