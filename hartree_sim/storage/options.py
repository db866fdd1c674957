"""Every option, declared once. Flags, run-file keys and ``--help`` all come from this table.

An option reaches the function argument of the same name. Those of the cell, the model and the
alloy do so in ``builders.py``; any other is passed on by its command's module in ``cli/``.
Nothing heavy may be imported here.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from hartree_sim import defaults
from hartree_sim.storage import notation


class Kind(NamedTuple):
    """How a value is read, and how ``--help`` shows it."""

    parse: Callable[[object], object]  # one of the parsers of ``notation``
    metavar: str  # what stands for the value in --help; "FILE" also marks a file that is read
    repeats: bool = False  # the flag may be given several times


class Option(NamedTuple):
    """A key of a run file, and the flag of the same name with hyphens for underscores."""

    name: str
    kind: Kind
    help: Mapping[str, str]  # by the commands that take the option; "fit predict" names two

    def help_in(self, command: str) -> str | None:
        """The option's help for this command, or None if the command does not take it."""
        for commands, text in self.help.items():
            if command in commands.split():
                return text
        return None


def _default(text: str, value: object) -> str:
    """Help that ends with the default. Typer cannot add it: to Typer every default is None."""
    shown = f"{value:g}" if isinstance(value, float) else value
    return f"{text} [default: {shown}]"


NUMBER = Kind(notation.number, "X")
COUNT = Kind(notation.count, "N")
NAME = Kind(notation.text, "NAME")
NAMES = Kind(notation.names, "LIST")
BY_NAME = Kind(notation.by_name, "LIST")
FILE = Kind(notation.text, "FILE")
FILES = Kind(notation.paths, "FILE", repeats=True)
SWITCH = Kind(notation.switch, "")  # without a metavar, the flag takes no value

# Groups of commands: those that take an alloy, take a band model, run ensembles, draw at random.
_ALLOY = "simulate validate scan medium"
_MODEL = f"{_ALLOY} response"
_ENSEMBLE = "simulate scan"
_DRAWS = f"{_ENSEMBLE} validate"

_PRESETS = ", ".join(defaults.PRESETS)
_ENERGIES = ",".join(f"{name}={energy:g}" for name, energy in defaults.ENERGIES.items())

# fmt: off
OPTIONS = (
    # What is read
    Option("dft_output", FILES, {
        "fit": "extxyz with charges, o_n*, MadelungShiftTable, info_evec_out, ACF.dat, a plain "
        "table, or a shipped cell such as CuZn_54."}),
    Option("parameters", Kind(notation.name_or_table, "FILE"), {
        "predict export": f"A parameters.toml from fit; else a preset ({_PRESETS}); else a formula "
        "such as NbMoTaW, or a structure file, to estimate them.",
        f"{_DRAWS} response": "Instead of a band model: a parameters.toml; else a preset "
        f"({_PRESETS}); else a formula."}),
    Option("charges", NAME, {
        f"{_DRAWS} response predict export screen": _default(
            "Of an estimate: muffin-tin or bader. With it, a name is never a preset.",
            defaults.CHARGES)}),
    Option("structure", FILES, {
        "fit": "The run's structure; one for each DFT output.",
        "predict": "POSCAR, CIF, extxyz, a LAMMPS file and others. Default: a random cell."}),
    Option("types", NAMES, {"fit predict": "Species of LAMMPS types 1, 2, ...: Fe,Ni,Cr."}),
    Option("format", NAME, {
        "fit predict": "Of the structure, if not told by its content: vasp, cif, extxyz, "
        "lammps-data, lammps-dump, must, atat, or any of ASE's."}),
    Option("periodic", NAME, {
        "fit predict": _default("xyz, xy (a slab) or none (a cluster).", "the file's, or xyz")}),
    Option("cutoff", NUMBER, {
        "fit predict": _default("Where the first shell ends, in angstrom.", "inferred")}),
    Option("cutoffs", Kind(notation.numbers, "R1,R2"), {
        "fit predict": "Where each shell ends, for the table of short-range order: 3.4,4.6."}),
    Option("valence", BY_NAME, {"fit": "Valence electrons, for Bader charges: Cu=11,Zn=12."}),
    Option("charge_column", NAME, {"fit": "Which charges to read, if a file's disagree."}),
    Option("input_units", NAME, {
        "fit": _default("eV or Ry, for a plain table that does not say.", defaults.UNITS)}),
    Option("potential", NAME, {
        "fit": _default("check (against Ewald), given or ewald.", defaults.POTENTIAL)}),
    Option("neighbours", SWITCH, {
        "fit": _default("Try neighbour terms beside the qV lines.", defaults.NEIGHBOURS)}),

    # Screens
    Option("elements", NAMES, {
        "screen": _default("Those to choose from: Ti,V,Nb,Mo,Ta,W or TiVNbMoTaW.", "all 24")}),
    Option("n_species", COUNT, {"screen": _default("Elements in each alloy.", defaults.N_SPECIES)}),
    Option("alloys", Kind(notation.text_or_list, "FILE"), {
        "screen": "Instead of those two: a CSV file with formulas, or Al0.3CoCrFeNi,VCoNi."}),
    Option("column", NAME, {"screen": _default("That file's column of formulas.", "inferred")}),
    Option("including", NAMES, {"screen": "Elements that every alloy must hold: Al,Ni."}),
    Option("excluding", NAMES, {"screen": "Elements that no alloy may hold: Re,Ir."}),
    Option("max_size_mismatch", NUMBER, {
        "screen": "Leave out alloys with a larger size mismatch: 0.066, or 6.6%."}),
    Option("by_species", SWITCH, {"screen": "Write a row for each species of each alloy."}),

    # Scans
    Option("vary", Kind(notation.scan_grid, "NAME=VALUES", repeats=True), {
        "scan": "A parameter and its values: filling=0.1:0.9:9 (first:last:count), size=8,12, "
        "concentration.A=0:1:11, energy.A=1,2, w=0.5,1 or short_range_order.A-B=-0.2:0.1:7. "
        "Repeat it for a grid."}),
    Option("balance", Kind(notation.text, "SPECIES"), {
        "scan": _default("The species that makes room as a concentration changes.", "all")}),
    Option("filling_range", Kind(notation.numbers, "N0,N1"), {
        "scan": "Fillings at concentration 0 and 1, with mu linear between."}),

    # The cell
    Option("lattice", NAME, {
        _MODEL: _default("sc, bcc, fcc or hcp.", f"{defaults.LATTICE}, or the parameters' own"),
        "predict export": _default(
            "Of an estimate: fcc, bcc or hcp.", "the host's, or by valence electrons"),
        "screen": _default("fcc or bcc.", "each alloy's, by its valence electrons")}),
    Option("size", Kind(notation.size, "N"), {
        _MODEL: _default("Cubes along each axis: 15, or 15x15x16.", defaults.SIZE),
        "predict": "Repeat the structure, or the parameters' cube: 20, or 20x20x40."}),
    Option("lattice_constant", NUMBER, {
        _MODEL: _default("Edge of a cube, or a of hcp.", defaults.LATTICE_CONSTANT),
        "fit": "In angstrom, for a structure without a scale, such as ATAT's.",
        "predict": _default(
            "In angstrom: of an estimate, or of a structure without a scale.", "by Vegard's law"),
        "export": _default("Of an estimate, in angstrom.", "by Vegard's law")}),
    Option("c_over_a", NUMBER, {_MODEL: _default("Axial ratio of hcp.", "the ideal 1.633")}),
    Option("primitive", SWITCH, {_MODEL: "Count primitive cells instead of cubes."}),
    Option("spins", COUNT, {_MODEL: "Electrons in a Wannier orbital, if the files do not tell."}),
    Option("wannier", FILE, {_MODEL: "Take the crystal from a Wannier90 _hr.dat or _tb.dat."}),

    # The band model
    Option("filling", NUMBER, {
        _MODEL: _default("Filled share of the states, in (0, 1).", defaults.FILLING)}),
    Option("mu", NUMBER, {_MODEL: "Chemical potential, instead of a filling."}),
    Option("electrons", NUMBER, {_MODEL: "Electrons in a unit cell, instead of a filling."}),
    Option("hopping", NUMBER, {_MODEL: _default("Hopping t.", defaults.HOPPING)}),
    Option("eta", Kind(notation.number_or_word, "X"), {
        _MODEL: _default("Lorentzian smearing, or 'grid'.", "pi t / 5")}),
    Option("temperature", NUMBER, {_MODEL: "Fermi-Dirac smearing, instead of eta."}),
    Option("coupling", NUMBER, {
        _MODEL: _default("Strength of the Coulomb interaction.", defaults.COUPLING)}),
    Option("local_kernel", Kind(notation.number_or_table, "X"), {
        _MODEL: _default("On-site interaction g, such as a Hartree U.", defaults.LOCAL_KERNEL)}),
    Option("approximation", NAME, {
        _MODEL: _default("quantum, semiclassical or classical.", defaults.APPROXIMATION)}),

    # The alloy
    Option("concentrations", BY_NAME, {
        _ALLOY: _default("Shares, as in A=0.3,B=0.7, or a ratio: A=1,B=2.", "equal"),
        "response": "With --parameters: another composition, as in Cu=0.7,Zn=0.3.",
        "predict": "Without a structure: another composition, as in Cu=0.7,Zn=0.3."}),
    Option("energies", BY_NAME, {_ALLOY: _default("Site energy of each species.", _ENERGIES)}),
    Option("short_range_order", Kind(notation.pair_orders, "LIST", repeats=True), {
        f"{_DRAWS} predict": "Warren-Cowley parameters: Cu-Zn=-0.1, or Cu-Zn=-0.1,0.05 for two "
        "shells. Below 0 the pair attracts. It implies exact composition."}),

    # Sampling
    Option("realizations", COUNT, {
        "simulate": _default(
            "Configurations to draw.", f"{defaults.REALIZATIONS} at the origin; else fewer"),
        "validate": _default(
            "Configurations for the moments at the origin.", defaults.VALIDATION_REALIZATIONS),
        "scan": "Simulate each point instead of using the closed form."}),
    Option("seed", COUNT, {
        f"{_DRAWS} predict": _default("Seed of the random configurations.", defaults.SEED)}),
    Option("composition", NAME, {
        _DRAWS: _default(
            "random (independent sites) or exact (fixed counts).", defaults.COMPOSITION)}),
    Option("sites", NAME, {
        "simulate": _default(
            "Sample the origin, or all sites.", f"{defaults.SITES}; all if cells are iterated"),
        "scan": _default(
            "Sample the origin, or all sites; all suits real alloys.",
            f"{defaults.SITES}; all with order or a nonlinear method")}),
    Option("method", NAME, {
        _ENSEMBLE: _default(
            "auto, direct or transform (linear); exact or local (nonlinear).", defaults.METHOD),
        "predict": _default("The Ewald sum: auto, matrix or mesh.", defaults.METHOD),
        "medium": _default("cpa, qv or edmft.", defaults.MEDIUM)}),
    Option("nonlinear", NAME, {
        "validate": "exact or local: also report the error of linearisation."}),
    Option("radius", NUMBER, {
        _DRAWS: _default("Zone radius of the local method.", "9.2 at the default eta")}),
    Option("threads", COUNT, {
        _ENSEMBLE: _default("Threads to use; results do not depend on it.", "all cores")}),

    # What is written
    Option("keep_sites", SWITCH, {
        "simulate": _default("Write each sampled site to sites.parquet.", defaults.KEEP_SITES)}),
    Option("csv", SWITCH, {"simulate": "Write the sites as CSV too."}),
    Option("parquet", SWITCH, {"predict": "Write sites.parquet instead of sites.csv."}),
    Option("frames", Kind(notation.switch_or_range, ""), {
        "predict": "Solve every frame of a trajectory, not just the last. A range may follow, "
        "counted from 0: 100:500:10 (first:stop:stride), ::10, or -20: for the last twenty."}),
    Option("lammps_data", SWITCH, {"predict": "Write charges.data for LAMMPS too."}),
    Option("map", NAME, {
        "predict": _default("What colours the map of the atoms: delta_n or phi.", defaults.MAP)}),
    Option("figures", NAMES, {
        "reproduce": _default("Only these, such as qv,response,claims.", "all")}),
    Option("figure_format", NAME, {
        f"{_MODEL} reproduce fit predict screen": _default(
            "png, pdf or svg.", defaults.FIGURE_FORMAT)}),
    Option("units", NAME, {
        "fit predict": _default(
            "Of the results: eV (with angstrom) or Ry (with bohr).", defaults.UNITS)}),
    Option("species", NAMES, {"export": "Their order in the CPA line of position.dat: Cu,Zn."}),
    Option("zero_slopes", SWITCH, {
        "export": "Fix each species' Vmad at its mean, which converges faster."}),
    Option("potential_offset", NUMBER, {
        "export": _default("Cell average of MuST's Vmad, in eV.", "the fitted run's")}),
)
# fmt: on


def options_of(command: str) -> dict[str, Option]:
    """The options that a command takes, by name, in the order of its ``--help``."""
    return {option.name: option for option in OPTIONS if option.help_in(command)}
