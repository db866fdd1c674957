"""The options and steps that both drivers' commands have."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from ase import Atoms

import hartree_sim as hs
from analysis.dft.campaign import Compute, RunFailed
from analysis.dft.data_sets import write_cells
from analysis.dft.supercells import LATTICES, random_cell, species_counts
from hartree_sim import checks
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import Metal, likely_lattice, vegard_volume
from hartree_sim.structures.recognition import lattice_arguments

DATA = Path(__file__).parents[2] / "data"

Alloy = Annotated[str, typer.Argument(help="A structure file, or else a formula.")]
Out = Annotated[Path, typer.Option(help="The extxyz file to write.")]
AtomCount = Annotated[int, typer.Option(min=1, help="For a formula: the atoms in the cell.")]
Lattice = Annotated[str | None, typer.Option(help="For a formula: fcc, bcc or hcp.")]
Volume = Annotated[float | None, typer.Option(help="For a formula: Å³ per atom.")]
Seed = Annotated[int, typer.Option(min=0, help="For a formula: of the arrangement.")]
Work = Annotated[Path, typer.Option(help="Where runs are kept. Give it again to resume.")]
Workers = Annotated[int, typer.Option(min=1, help="Cells at a time, one to a core.")]
Retry = Annotated[bool, typer.Option(help="Try the failed cells again.")]


def new_app() -> typer.Typer:
    return typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def run_app(app: typer.Typer) -> None:
    try:
        app()
    except (hs.HartreeError, RunFailed, InterruptedError) as error:
        sys.exit(f"Error: {error}")


def requested_cell(
    alloy: str,
    atoms: int,
    lattice: str | None,
    volume: float | None,
    seed: int,
    tried: Mapping[str, Metal],
) -> Atoms:
    """The structure of a file, or a random cell of a formula, of the ``tried`` elements."""
    if Path(alloy).is_file():
        cell = _read_cell(Path(alloy))
        _require_tried(cell.symbols, tried)
        return cell
    shares = parse_formula(alloy)
    _require_tried(shares, tried)
    lattice = checks.choice("lattice", lattice or likely_lattice(shares), LATTICES)
    volume = vegard_volume(shares) if volume is None else checks.positive("volume", volume)
    cell = random_cell(species_counts(shares, atoms), lattice, volume, np.random.default_rng(seed))
    cell.info["crystal"] = lattice
    return cell


def compute_to_file(compute: Compute, cell: Atoms, settings: object, out: Path) -> None:
    if out.exists():
        raise hs.InputError(f"{out} exists. Remove it, or give another --out.")
    print(f"{cell.get_chemical_formula()}, {settings}", flush=True)
    if cell.pbc.all():
        print(f"{cell.get_volume() / len(cell):.2f} Å³ an atom", flush=True)
    result = compute(cell)
    write_cells(out, [result])
    print(f"Converged in {result.info['iterations']} iterations, and written to {out}.")


def _require_tried(elements: Iterable[str], tried: Mapping[str, Metal]) -> None:
    others = sorted(set(elements) - set(tried))
    if others:
        raise hs.InputError(
            f"The driver has no settings for {', '.join(others)}. It covers {', '.join(tried)}. "
            "Run a DFT code yourself; `hartree-sim fit` reads its output."
        )


def _read_cell(path: Path) -> Atoms:
    structure = hs.read_structure(path)
    if not structure.is_ordered:
        raise hs.InputError(f"{path} has partial occupancies. Put one element on each site.")
    cell = Atoms(structure.species, structure.positions, cell=structure.vectors, pbc=structure.pbc)
    cell.info["crystal"] = lattice_arguments(structure.ideal_lattice).get("lattice", "unknown")
    return cell
