"""One run of GPAW, in this process."""

import time
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.constraints import FixCom
from ase.optimize import BFGS

from analysis.dft.campaign import RunFailed
from analysis.dft.data_sets import write_cells
from analysis.gpaw import partitions
from analysis.gpaw.density import all_electron_density
from analysis.gpaw.k_points import k_points_of
from analysis.gpaw.settings import STARTING_MOMENTS, WITHOUT_SEMICORE, Settings

RELAXED_FORCE = 0.05  # eV/Å, the largest
_RELAXATION_STEPS = 60
# Fewer save less than a mesh of k-points that ignores them, and GPAW may enlarge its grid for them.
_MANY_SYMMETRIES = 8
_LOST_ELECTRONS = 1e-3
_QUICK_ITERATIONS = 60


def calculate(cell: Atoms, settings: Settings, folder: Path) -> Atoms:
    """The cell with its charges, moments and forces. ``info["relaxed"]`` asks to relax it first."""
    from gpaw import KohnShamConvergenceError

    began = time.process_time()
    folder.mkdir(parents=True, exist_ok=True)
    # One step of the eigensolver to an iteration is fastest. Where that stalls, it takes three.
    attempts = {1: min(_QUICK_ITERATIONS, settings.max_iterations), 3: settings.max_iterations}
    for steps, iterations in attempts.items():
        eigensolver = {"name": "ppcg", "niter": steps}
        atoms = _latest_geometry(cell, folder)
        attach_calculator(atoms, settings, folder, eigensolver=eigensolver, maxiter=iterations)
        try:
            if cell.info.get("relaxed"):
                _relax(atoms, cell, folder)
            atoms.get_potential_energy()
        except KohnShamConvergenceError:
            reason = f"the density has not converged in {settings.max_iterations} iterations"
            continue
        density = all_electron_density(atoms.calc, settings.grid_spacing)
        lost = atoms.numbers.sum() - density.values.sum() * density.voxel
        if not abs(lost) < _LOST_ELECTRONS:  # as after a relaxation, where a fresh start mends it
            reason = f"the density misses {lost:.1e} of its electrons"
            continue
        result = _with_results(cell, atoms, density, settings)
        result.info["seconds"] = round(time.process_time() - began)
        return result
    raise RunFailed(reason)


def attach_calculator(atoms: Atoms, settings: Settings, folder: Path, **solver: Any) -> None:
    """The atoms also get their starting moments, and become periodic, as plane waves are."""
    from gpaw import GPAW, fftw
    from gpaw.dft import Symmetry

    # GPAW's patient planning of transforms would take longer than a small cell does.
    fftw.FFTWPlans._overwrite_flags = fftw.MEASURE  # noqa: SLF001
    if settings.spin:
        atoms.set_initial_magnetic_moments([STARTING_MOMENTS.get(s, 0) for s in atoms.symbols])
    symmetries = Symmetry().build(atoms, setup_ids=atoms.numbers.tolist())
    is_symmetric = len(symmetries) >= _MANY_SYMMETRIES and not atoms.info.get("relaxed")
    k_points = k_points_of(atoms, settings.k_distance, is_symmetric)
    atoms.pbc = True
    small_sets = {} if settings.semicore else WITHOUT_SEMICORE
    convergence = {
        "density": settings.density_change,
        "eigenstates": 5 * settings.density_change,
        "energy": 5 * settings.density_change,
    }
    if atoms.info.get("relaxed"):  # forces converge later than charges do
        convergence |= {"density": settings.density_change / 4, "eigenstates": 1e-4, "forces": 0.01}
    atoms.calc = GPAW(
        mode={"name": "pw", "ecut": settings.cutoff},
        xc=settings.functional,
        kpts=k_points,
        occupations={"name": "fermi-dirac", "width": settings.smearing},
        setups={name: str(electrons) for name, electrons in small_sets.items()},
        convergence=convergence,
        symmetry={"point_group": is_symmetric},
        txt=str(folder / "gpaw.txt"),
        **solver,
    )


def _latest_geometry(cell: Atoms, folder: Path) -> Atoms:
    """Where a relaxation of this very cell was stopped, or else the cell."""
    atoms = cell.copy()
    if (folder / "relaxing.xyz").exists():
        start, latest = ase.io.read(folder / "relaxing.xyz", ":")
        if list(start.numbers) == list(cell.numbers) and np.allclose(
            [*start.cell, *start.positions], [*cell.cell, *cell.positions], rtol=0, atol=1e-6
        ):
            atoms.positions = latest.positions
    return atoms


def _relax(atoms: Atoms, start: Atoms, folder: Path) -> None:
    """The positions, in a fixed cell."""
    atoms.set_constraint(FixCom())  # the grid leaves a small net force, which no move removes
    # A metal's bonds are far softer than the molecules' that ASE's first Hessian expects.
    optimiser = BFGS(atoms, alpha=10, logfile=str(folder / "relaxation.txt"))
    optimiser.attach(
        lambda: write_cells(folder / "relaxing.xyz", [start, Atoms(atoms.symbols, atoms.positions)])
    )
    if not optimiser.run(RELAXED_FORCE, _RELAXATION_STEPS):
        raise RunFailed(f"forces exceed {RELAXED_FORCE} eV/Å after {_RELAXATION_STEPS} steps")


def _with_results(
    cell: Atoms, atoms: Atoms, density: partitions.Density, settings: Settings
) -> Atoms:
    basins = partitions.bader_basins(atoms, density)
    electrons = {
        "bader": basins.electrons,
        "muffin-tin": partitions.muffin_tin_electrons(atoms, density),
    }
    if settings.charges == "muffin-tin":
        electrons["voronoi"] = partitions.voronoi_electrons(atoms, density)

    result = Atoms(cell.symbols, atoms.positions.round(6), cell=cell.cell.round(6), pbc=cell.pbc)
    result.info.update(cell.info)
    result.info.update(
        definition=settings.charges,
        functional=settings.functional,
        iterations=atoms.calc.get_number_of_iterations(),
        non_nuclear=round(basins.non_nuclear, 3),
    )
    for kind, counts in electrons.items():
        column = "delta_n" if kind == settings.charges else kind.replace("-", "_")
        result.arrays[column] = (counts - cell.numbers).round(4)
    if atoms.calc.get_number_of_spins() == 2:
        result.arrays["moment"] = atoms.get_magnetic_moments().round(2)
    result.arrays["forces"] = atoms.get_forces().round(3)
    return result
