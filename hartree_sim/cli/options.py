"""The flags of every command. Values stay text here; the run-file parser reads them."""

from typing import Any, NamedTuple


class Flag(NamedTuple):
    metavar: str
    help: str
    kind: Any = str | None


def _switch(text: str) -> Flag:
    return Flag("", text, bool | None)


CELL = {
    "lattice": Flag("NAME", "sc, bcc or fcc. [default: sc]"),
    "size": Flag("N", "Cubes along each axis: 15, or 15x15x16. [default: 15]"),
    "lattice_constant": Flag("X", "Edge of a cube. [default: 1]"),
    "primitive": _switch("Count primitive cells instead of cubes."),
    "wannier": Flag("FILE", "Take the crystal from a Wannier90 _hr.dat file."),
}
MODEL = {
    "filling": Flag("X", "Filled share of the states, in (0, 1). [default: 0.5]"),
    "mu": Flag("X", "Chemical potential, instead of a filling."),
    "electrons": Flag("X", "Electrons in a unit cell, instead of a filling."),
    "hopping": Flag("X", "Hopping t. [default: 1]"),
    "eta": Flag("X", "Lorentzian smearing, or 'grid'. [default: pi t / 5]"),
    "temperature": Flag("X", "Fermi-Dirac smearing, instead of eta."),
    "coupling": Flag("X", "Strength of the Coulomb interaction. [default: 1]"),
    "local_kernel": Flag("X", "On-site interaction g, such as a Hartree U. [default: 0]"),
    "approximation": Flag("NAME", "quantum, semiclassical or classical. [default: quantum]"),
}
ALLOY = {
    "concentrations": Flag("LIST", "Share of each species. [default: A=0.5,B=0.5]"),
    "energies": Flag("LIST", "Site energy of each species. [default: A=1,B=-1]"),
}
SEED = {"seed": Flag("N", "Seed of the random configurations. [default: 0]")}
DRAWS = SEED | {
    "composition": Flag(
        "NAME", "random (independent sites) or exact (fixed counts). [default: random]"
    ),
    "radius": Flag("X", "Zone radius of the local method. [default: 9.2 at the default eta]"),
}
ENSEMBLE = DRAWS | {
    "sites": Flag(
        "NAME",
        "Sample the origin, or all sites. [default: origin; all where each cell is iterated]",
    ),
    "method": Flag(
        "NAME", "auto, direct or transform (linear); exact or local (nonlinear). [default: auto]"
    ),
    "threads": Flag("N", "Threads to use; results do not depend on it. [default: all cores]"),
}
UNITS = {
    "units": Flag("NAME", "Of the results: eV (with angstrom) or Ry (with bohr). [default: eV]")
}
TYPES = {"types": Flag("LIST", "Species of LAMMPS types 1, 2, ...: Fe,Ni,Cr.")}

SIMULATE = {
    **CELL,
    **MODEL,
    "parameters": Flag(
        "FILE", "Fitted parameters or a preset (AuPd, CuZn), instead of a band model."
    ),
    **ALLOY,
    "realizations": Flag(
        "N", "Configurations to draw. [default: 1e6 at the origin; fewer with all sites]"
    ),
    **ENSEMBLE,
    "keep_sites": _switch("Write each sampled site to sites.parquet. [default: yes]"),
    "csv": _switch("Write the sites as CSV too."),
}
RESPONSE = CELL | MODEL
VALIDATE = {
    **CELL,
    **MODEL,
    **ALLOY,
    "realizations": Flag("N", "Configurations for the moments at the origin. [default: 2e5]"),
    "nonlinear": Flag("NAME", "exact or local: also report the error of linearisation."),
    **DRAWS,
}
SCAN = {
    "vary": Flag(
        "NAME=VALUES",
        "A parameter and its values: filling=0.1:0.9:9 (first:last:count), size=8,12, "
        "concentration.A=0:1:11, energy.A=1,2 or w=0.5,1. Repeat it for a grid.",
        list[str] | None,
    ),
    "balance": Flag(
        "SPECIES", "The species that makes room as a concentration changes. [default: all]"
    ),
    "filling_range": Flag("N0,N1", "Fillings at concentration 0 and 1, with mu linear between."),
    **CELL,
    **MODEL,
    **ALLOY,
    "realizations": Flag("N", "Simulate each point instead of using the closed form."),
    **ENSEMBLE,
}
MEDIUM = {"method": Flag("NAME", "cpa, qv or edmft. [default: edmft]"), **CELL, **MODEL, **ALLOY}
REPRODUCE = {"figures": Flag("LIST", "Only these, such as qv,response,claims. [default: all]")}
FIT = {
    "structure": Flag("FILE", "The run's structure; one for each DFT output.", list[str] | None),
    **TYPES,
    "valence": Flag("LIST", "Valence electrons, for Bader charges: Cu=11,Zn=12."),
    "input_units": Flag("NAME", "eV or Ry, for a plain table that does not say. [default: eV]"),
    "potential": Flag("NAME", "check (against Ewald), given or ewald. [default: check]"),
    **UNITS,
}
PREDICT = {
    "size": Flag("N", "Repeat the structure, or the parameters' cube: 20, or 20x20x40."),
    "concentrations": Flag(
        "LIST", "Without a structure: another composition, as in Cu=0.7,Zn=0.3."
    ),
    **SEED,
    **TYPES,
    **UNITS,
}
EXPORT = {
    "species": Flag("LIST", "Their order in the CPA line of position.dat: Cu,Zn."),
    "potential_offset": Flag(
        "X", "Cell average of MuST's Vmad, in eV. [default: the fitted run's]"
    ),
}
