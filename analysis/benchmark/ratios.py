"""Speed as a ratio to a peer: same run, two threads, float64, medians, results checked first."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import ase.build
import numpy as np
import peers
from threadpoolctl import threadpool_limits
from timing import REPEATS, medians, row, seconds, sized

import hartree_sim as hs
from hartree_sim.coulomb.matrix import MatrixCoulomb
from hartree_sim.coulomb.mesh import MeshCoulomb
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.formats.output.lammps_data import write_lammps_data
from hartree_sim.kernels.threads import as_worker
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.theory.alloy import SpeciesTable

THREADS = 2
SECONDS = sized(0.6, 0)
BINARY = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
QUATERNARY = hs.Alloy(
    dict(zip("ABCD", peers.OriginChoice.shares, strict=True)),
    dict(zip("ABCD", peers.OriginChoice.energies, strict=True)),
)


def peer_job(workers: list[peers.Peer], duration: float) -> tuple[Callable[[], None], int]:
    """A job of about ``duration`` seconds, and its count of configurations."""
    workers[0].step()
    steps = max(2, round(duration / seconds(workers[0].step)))

    def work(worker: peers.Peer) -> None:
        for _ in range(steps):
            worker.step()

    def job() -> None:
        with ThreadPoolExecutor(len(workers)) as pool:
            list(pool.map(work, workers))

    return job, steps * workers[0].batch * len(workers)


def against_peer(
    model: hs.Model, alloy: hs.Alloy, peer: type[peers.Peer], batches: list[int], **options: object
) -> np.ndarray:
    """Seconds for one configuration: ours, then the peer's best with either glue."""
    check = hs.simulate(model, alloy, **options | {"realizations": 1})
    jobs = [lambda: hs.simulate(model, alloy, keep_sites=False, threads=THREADS, **options)]
    counts = [options["realizations"]]
    with threadpool_limits(1):
        for compiled_glue in (True, False):
            trials = []
            for batch in batches:
                workers = [peer(model, batch, compiled_glue) for _ in range(THREADS)]
                fields = workers[0].fields_of(check.realization(0).epsilon.to_numpy())
                expected = check.sites[["delta_n", "phi"]]
                np.testing.assert_allclose(fields.T, expected, rtol=0, atol=1e-12)
                job, count = peer_job(workers, SECONDS / 6)
                trials.append((min(seconds(job) for _ in range(2)) / count, workers))
            job, count = peer_job(min(trials, key=lambda trial: trial[0])[1], SECONDS)
            jobs.append(job)
            counts.append(count)
        return np.array(medians(*jobs)) / counts


def origin() -> Iterator[list[str]]:
    model = hs.Model(hs.Supercell("sc", sized(15, 3)))
    batches = [8, 16, 64, 256]
    times = against_peer(model, BINARY, peers.OriginProduct, batches, realizations=sized(2**23, 8))
    yield row("origin, equiatomic binary", "NumPy bits, BLAS", times, "µs")
    times = against_peer(
        model, QUATERNARY, peers.OriginChoice, batches, realizations=sized(2**20, 8)
    )
    yield row("origin, four unequal species", "NumPy `choice`, BLAS", times, "µs")


def all_sites() -> Iterator[list[str]]:
    fftw = ("pyFFTW", peers.FftwTransform)
    scipy = ("scipy.fft", peers.ScipyTransform)
    for lattice, size, method, (name, peer), batches, realizations in (
        ("sc", 15, "direct", ("dense BLAS", peers.DenseProduct), [256, 1024], 2**13),
        ("bcc", 16, "auto", scipy, [1, 4, 16, 64], 2**15),
        ("fcc", 15, "auto", scipy, [1, 4, 16], 2**14),
        ("sc", 15, "auto", fftw, [1, 4, 16, 64], 2**16),
        ("sc", 16, "auto", fftw, [1, 4, 16, 64], 2**16),
        ("sc", 64, "auto", fftw, [1, 2], 2**9),
        ("sc", 128, "auto", fftw, [1], 2**7),
    ):
        model = hs.Model(hs.Supercell(lattice, sized(size, 3)))
        options = {"realizations": sized(realizations, 8), "sites": "all", "method": method}
        times = against_peer(model, BINARY, peer, batches, **options) / model.cell.n_sites
        yield row(f"all sites, `{method}`, {lattice} {size}³", name, times, "ns")


def prime_edge() -> Iterator[list[str]]:
    models = [hs.Model(hs.Supercell("sc", size)) for size in sized((60, 61), (3, 3))]
    options = {"realizations": 2**9, "sites": "all", "keep_sites": False, "threads": THREADS}
    times = medians(*(lambda m=m: hs.simulate(m, BINARY, **options) for m in models))
    times = np.divide(times, [2**9 * model.cell.n_sites for model in models])
    yield row("all sites, sc 60³", "the prime edge 61³", times, "ns")


def fitted() -> Iterator[list[str]]:
    brass = hs.load_parameters("CuZn")
    model = hs.FittedModel(brass.supercell(sized(16, 3)), brass)
    alloy = hs.Alloy(brass.concentrations)
    band = hs.Model(hs.Supercell("bcc", sized(16, 3)))
    options = {"sites": "all", "keep_sites": False}
    workers = [peers.ScipyGradients(model, model.engine.lattice) for _ in range(THREADS)]
    check = hs.simulate(model, alloy, 1, sites="all").sites
    by_atom = check.iloc[np.argsort(check.site % 2, kind="stable")]
    fields = workers[0].fields(by_atom.species.cat.codes.to_numpy())
    np.testing.assert_allclose(fields, by_atom[["delta_n", "phi"]].T, rtol=0, atol=1e-8)
    with threadpool_limits(1):
        job, count = peer_job(workers, SECONDS)
        times = medians(
            lambda: hs.simulate(model, alloy, 2**12, threads=THREADS, **options),
            job,
            lambda: hs.simulate(band, BINARY, 2**15, threads=THREADS, **options),
        )
    ours, theirs, linear = np.array(times) / [2**12, count, 2**15] / model.cell.n_sites
    yield row("fitted CuZn, all sites, bcc 16³", "SciPy CG on scipy.fft", [ours, theirs], "ns")
    yield row("band model, the same cell", "fitted CuZn", [linear, ours], "ns")


def response() -> Iterator[list[str]]:
    def ours() -> hs.Model:
        model = hs.Model(hs.Supercell("sc", 15), filling=0.5)  # nothing is reused; μ is found too
        model.response()
        return model

    model = ours()
    expected = model.response().table()[["M", "Mtilde"]].to_numpy().T
    recipe = peers.paper_recipe(15, model.mu, model.eta)
    np.testing.assert_allclose(recipe.reshape(2, -1), expected, rtol=0, atol=1e-8)
    many, theirs = medians(
        lambda: [ours().mu for _ in range(20)],
        lambda: peers.paper_recipe(15, model.mu, model.eta),
        repeats=25,
    )
    yield row("`model.response()`, 15³", "the paper's recipe", [many / 20, theirs], "ms")


def mesh() -> Iterator[list[str]]:
    """The peer's fastest setting whose error is no more than ours."""
    from pppm import Pppm

    gold = hs.load_parameters("CuAu")
    atoms = hs.predict(gold, size=sized(10, 6)).to_atoms()
    atoms.rattle(0.08)
    structure = as_structure(atoms)
    sites = hs.predict(gold, atoms).sites
    charges = sites.delta_n.to_numpy(copy=True)
    ours = MeshCoulomb(structure)
    exact = MatrixCoulomb(structure)(charges)

    def error(potential: np.ndarray) -> float:
        """LAMMPS gives q φ / 2, from which φ follows poorly where q is small."""
        return np.std((potential - exact)[np.abs(charges) > 0.1])

    with tempfile.TemporaryDirectory() as folder, as_worker(), threadpool_limits(1):
        data = Path(folder, "charges.data")
        write_lammps_data(data, structure, sites.species.array, -charges)
        settings = itertools.product((8, 9, 10, 11), (3.55, 3.7), (48, 54, 60))
        trials = [Pppm(data, *setting) for setting in sized(list(settings), [(11, 3.9, 48)])]
        errors = [error(2 * peer.energies / charges) for peer in trials]
        own = error(ours(charges))
        fair = [
            (p.seconds_per_step(), e, p) for p, e in zip(trials, errors, strict=True) if e <= own
        ]
        _, theirs, peer = min(fair, key=lambda trial: trial[0])
        rounds = [(seconds(lambda: ours(charges)), peer.seconds_per_step()) for _ in range(REPEATS)]
    job = f"potential of {len(atoms):,} displaced atoms, one core, to {own:.1e} eV"
    yield row(job, f"LAMMPS PPPM, to {theirs:.1e} eV", np.median(rounds, axis=0) / len(atoms), "µs")


def frames() -> Iterator[list[str]]:
    """Snapshots so far apart in time that their displacements are unrelated."""
    from qeq import ChargeEquilibration

    gold = hs.load_parameters("CuAu")
    ideal = hs.predict(gold, size=sized(14, 6))
    snapshots = [ideal.to_atoms() for _ in range(sized(6, 2))]
    for seed, atoms in enumerate(snapshots):
        atoms.rattle(0.08, seed=seed)
    bader = hs.estimate(snapshots[0], charges="bader")
    with tempfile.TemporaryDirectory() as folder:
        peer = ChargeEquilibration(ideal, gold, Path(folder))

    def last_charges(parameters: hs.Parameters) -> np.ndarray:
        return [frame.sites for frame in hs.predict_frames(parameters, snapshots)][-1].delta_n

    # The peer solves other equations, so only the pattern of its charges can be compared. Bader's
    # have the other sign in this alloy.
    pattern = -peer.charges(snapshots[-1])
    assert np.corrcoef(pattern, last_charges(gold))[0, 1] > 0.95
    assert np.corrcoef(pattern, last_charges(bader))[0, 1] < -0.95
    solved, by_flows, theirs = medians(
        partial(last_charges, gold),
        partial(last_charges, bader),
        lambda: [peer.charges(atoms) for atoms in snapshots],
        repeats=5,
    )
    for kind, ours in (("solved", solved), ("Bader charges", by_flows)):
        job = f"a frame of {len(ideal.sites):,} displaced atoms, {kind}"
        times = np.divide([ours, theirs], len(snapshots))
        yield row(job, "LAMMPS `fix qeq/point`, one core", times, "ms")


def screen() -> Iterator[list[str]]:
    """The loop is timed on a sample of the alloys, on one thread as a user would write it."""
    whole = partial(hs.screen, n_species=sized(5, 2))
    table = whole()
    sample = table.sample(sized(100, 2), random_state=0)

    def std_delta_n(formula: str) -> float:
        parameters = hs.estimate(formula)
        model = hs.FittedModel(parameters.supercell(8), parameters)
        overall = hs.closed_form(model, hs.Alloy(parameters.concentrations), overall=True)
        return overall.var_delta_n[0] ** 0.5

    np.testing.assert_allclose(sample.alloy.map(std_delta_n), sample.std_delta_n, rtol=1e-8)
    times = medians(whole, lambda: sample.alloy.map(std_delta_n), repeats=5)
    times = np.divide(times, [len(table), len(sample)])
    yield row(f"an alloy in a screen of {len(table):,}", "`closed_form`, 8³", times, "µs")


def swaps() -> Iterator[list[str]]:
    """Both try swaps of unlike atoms in bcc 8³; our tries of like atoms are not counted."""
    import icet
    from mchammer.calculators import ClusterExpansionCalculator
    from mchammer.ensembles import CanonicalEnsemble

    alloy = hs.Alloy({"Cu": 0.5, "Zn": 0.5}, short_range_order={"Cu-Zn": -0.1})
    cell = hs.Supercell("bcc", 8, 2.95)
    ours = Arrangements(SpeciesTable(cell, alloy, "exact").orders[0], 0, 0)
    unit = ase.build.bulk("Cu", "bcc", a=2.95, cubic=True)
    atoms = unit.repeat(8)
    atoms.symbols = list(hs.realization(cell, alloy).species)
    icet.input_output.logging_tools.set_log_config(level="ERROR")
    expansion = icet.ClusterExpansion(icet.ClusterSpace(unit, [2.7], ["Cu", "Zn"]), [0, 0, 0.03])
    calculator = ClusterExpansionCalculator(atoms, expansion)
    quiet = {"ensemble_data_write_interval": 10**9, "trajectory_write_interval": 10**9}
    theirs = CanonicalEnsemble(atoms, calculator, 1000, **quiet)
    steps = sized(5000, 10)
    cells = sized(400, 1)
    times = medians(lambda: [ours.draw(i) for i in range(cells)], lambda: theirs.run(steps))
    tries = [cells * ours.schedule.sweeps * cell.n_sites / 2, steps]
    yield row("a swap, bcc 8³, one core", "icet's mchammer", np.divide(times, tries), "µs")


def threads() -> Iterator[list[str]]:
    model = hs.Model(hs.Supercell("sc", 15))
    for sites, realizations, unit, count in (
        ("origin", sized(2**24, 8), "µs", 1),
        ("all", sized(2**17, 8), "ns", model.cell.n_sites),
    ):
        options = {"realizations": realizations, "sites": sites, "keep_sites": False}
        jobs = (lambda n=n, o=options: hs.simulate(model, BINARY, threads=n, **o) for n in (2, 1))
        times = np.array(medians(*jobs)) / realizations / count
        yield row(f"two threads, `sites={sites}`, 15³", "one thread", times, unit)


JOBS = (origin, all_sites, prime_edge, fitted, response, mesh, frames, screen, swaps, threads)
