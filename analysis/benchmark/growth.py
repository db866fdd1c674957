"""Time and peak memory at large sizes. Each case runs in a process of its own."""

import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import ase
import numpy as np

import hartree_sim as hs

BINARY = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})


def _response(size: int, approximation: str) -> str:
    model = hs.Model(hs.Supercell("sc", size), approximation=approximation)
    return f"slope {model.response().summary().slope:.6f}"


def _solve(size: int) -> str:
    model = hs.Model(hs.Supercell("sc", size))
    return f"{hs.solve(model, hs.realization(model.cell, BINARY).epsilon).iterations} iterations"


def _local(size: int, lattice: str) -> str:
    model = hs.Model(hs.Supercell(lattice, size))
    epsilon = hs.realization(model.cell, BINARY).epsilon
    return f"{hs.solve_nonlinear(model, epsilon, 'local').iterations} iterations"


def _predict(size: int, displacement: float) -> str:
    parameters = hs.load_parameters("AuPd")
    random = np.random.default_rng(0)
    cell = parameters.supercell(size)
    positions = cell.positions + random.normal(0, displacement, cell.positions.shape)
    numbers = random.choice([46, 79], cell.n_sites)
    result = hs.predict(
        parameters, ase.Atoms(numbers, random.permutation(positions), cell=cell.vectors, pbc=True)
    )
    return f"{result.iterations} iterations"


def _arrange(size: int) -> str:
    alloy = hs.Alloy({"A": 0.5, "B": 0.5}, short_range_order={"A-B": -0.1})
    return f"{len(hs.realization(hs.Supercell('fcc', size), alloy)):,} sites"


def _fit(size: int) -> str:
    """Four species with noisy charges; the time includes making them."""
    atoms = hs.predict(hs.load_parameters("CoCrFeNi"), size=size).to_atoms()
    noise = np.random.default_rng(0).normal(0, 0.001, len(atoms))
    atoms.arrays["delta_n"] = atoms.arrays["delta_n"] + noise - noise.mean()
    return f"{hs.fit(hs.read_dft(atoms, potential='ewald')).cross_validated_rms:.4f} e rms"


def _stream(size: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        hs.simulate_to(folder, hs.Model(hs.Supercell("sc", 15)), BINARY, realizations=10**size)
        return f"{Path(folder, 'sites.parquet').stat().st_size / 1e6:.0f} MB of Parquet"


def _measure(case: Callable[..., str], size: int, *arguments: object) -> list[str]:
    case(3, *arguments)  # imports and compilation
    start = time.perf_counter()
    outcome = case(size, *arguments)
    elapsed = time.perf_counter() - start
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    return [f"{elapsed:.3g} s", f"{peak / 1e9:.2f} GB", outcome]


def _in_own_process(case: list[object]) -> list[str]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, case)


def growth() -> Iterator[list[str]]:
    cases = [
        *((f"semiclassical response, {n}³", _response, n, "semiclassical") for n in (64, 128, 256)),
        *((f"quantum response, {n}³", _response, n, "quantum") for n in (32, 64, 128)),
        *((f"`solve`, {n}³", _solve, n) for n in (16, 40, 100)),
        *((f"`local`, sc {n}³ ({n**3:,} sites)", _local, n, "sc") for n in (20, 44)),
        ("`local`, fcc 15³ (13,500 sites)", _local, 15, "fcc"),
        ("`predict`, 1,000,188 shuffled fcc sites", _predict, 63, 0.0),
        *((f"`predict`, {4 * n**3:,} displaced atoms", _predict, n, 0.05) for n in (16, 30)),
        ("`realization` with α = −0.1, fcc 63³", _arrange, 63),
        *((f"`fit`, {4 * n**3:,} atoms of four species", _fit, n) for n in (6, 15)),
        *((f"`simulate_to`, 10^{n} realizations", _stream, n) for n in (6, 7, 8)),
    ]
    for name, *case in cases:
        yield [name, *_in_own_process(case)]


def largest() -> Iterator[list[str]]:
    """The smaller cell runs before and after, since the host's speed drifts."""
    for size in (63, 136, 63):
        figures = _in_own_process([_predict, size, 0.05])
        yield [f"`predict`, {4 * size**3:,} displaced atoms", *figures]


def start_up() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments, repeats in (
            ("`--help`", ["--help"], 9),
            ("`reproduce`", ["reproduce"], 1),
        ):
            command = [sys.executable, "-m", "hartree_sim", *arguments]
            times = []
            for _ in range(repeats):
                start = time.perf_counter()
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                times.append(time.perf_counter() - start)
            yield [name, f"{np.median(times):.2g} s", "", ""]


JOBS = (growth, largest, start_up)
