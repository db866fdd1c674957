"""Charges and potentials of any configuration of a fitted alloy."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, cast

from hartree_sim import checks, defaults
from hartree_sim.display import Progress
from hartree_sim.experiments.predicting.predictor import Predictor
from hartree_sim.experiments.predicting.result import Prediction
from hartree_sim.formats.structures.frame_ranges import (
    counts_from_end,
    frame_slice,
    numbered_frames,
)
from hartree_sim.formats.structures.reading import read_frames, read_structure
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.lattice.supercell import Size
from hartree_sim.storage.parameter_sources import Source, is_structure_file
from hartree_sim.structures.other_libraries import AnyStructure, is_structure
from hartree_sim.theory.order.requests import Order


def predict(
    parameters: Source,
    structure: "AnyStructure | PathLike | None" = None,
    *,
    charges: str | None = None,
    size: Size | None = None,
    concentrations: dict[str, float] | None = None,
    short_range_order: Order | None = None,
    periodic: str | None = None,
    cutoff: float | None = None,
    cutoffs: Sequence[float] | None = None,
    method: str = defaults.METHOD,
    seed: int = defaults.SEED,
    units: str = defaults.UNITS,
    tol: float = defaults.TOLERANCE,
    progress: Progress | None = None,
) -> Prediction:
    """The charge and the potential of every atom of one structure.

    It solves a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, and any neighbour terms. An estimate
    of Bader charges sums its flows along bonds instead, and φ = V δn.

    Parameters
    ----------
    parameters : Parameters, str, Path, mapping or structure
        From ``estimate``, ``fit`` or ``load_parameters``. A structure, or its file, is estimated
        and solved. Any other name is a parameter file, else a preset, else a formula to estimate,
        as a mapping of amounts is. An estimate is made for ``structure``, if there is one.
    structure : Structure, ase.Atoms, pymatgen Structure or Molecule, or a file's path, optional
        Its partial occupancies are filled at random, at exact composition. By default, the
        parameters' own lattice is filled.
    charges : {"muffin-tin", "bader"}, optional
        The kind of charge to estimate; by default the first. With it, a name is never a preset.
    size : int or three ints, optional
        How often to repeat the structure. By default it is taken once, or often enough for about
        4,000 sites if they are filled at random.
    concentrations : mapping of species to float, optional
        Without a structure, in place of the parameters' own.
    short_range_order : mapping, optional
        Warren–Cowley parameters for the sites that are filled, as for an ``Alloy``.
    periodic : str, optional
        ``"xyz"``, ``"xy"`` (or another pair) for an isolated slab, or ``"none"`` for a free
        cluster. By default, the structure's ``pbc``.
    cutoff : float, optional
        Where the first shell of neighbours ends, in Å. By default it is inferred.
    cutoffs : sequence of float, optional
        In place of ``cutoff``, where each of several shells ends.
    method : str
        The Coulomb sum. ``"auto"`` takes a transform on an ideal lattice, and off one the Ewald
        ``"matrix"`` for small cells and the ``"mesh"`` for large. Either can be named.
    seed : int
        For the sites that are filled at random.
    units : str
        ``"eV"`` with Å, or ``"Ry"`` with bohr, in the result.
    tol : float
        The residual to reach, relative to the right-hand side.
    progress : callable, optional
        Called after each iteration with (digits of the residual gained, digits needed).

    Returns
    -------
    Prediction

    Raises
    ------
    InputError
        For a species that the parameters lack, atoms that overlap, or options that contradict the
        structure.
    UnstableError
        If the equations are indefinite in this structure.
    ConvergenceError
        If ``tol`` is not reached.
    TooLargeError
        If the cell does not fit into memory.

    Warns
    -----
    HartreeWarning
        Where the parameters are extrapolated: to another spacing or composition, a surface or a
        liquid. Also if the end of the first shell is a guess.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> result = hs.predict(hs.load_parameters("CuZn"), size=10)
    >>> len(result.sites), result.statistics.mean_delta_n.round(1).tolist()
    (2000, [0.1, -0.1])
    >>> hs.predict("NbMoTaW", charges="bader").statistics.species.tolist()
    ['Nb', 'Mo', 'Ta', 'W']
    """
    predictor = Predictor(
        parameters=parameters,
        charges=charges,
        size=size,
        concentrations=concentrations,
        short_range_order=short_range_order,
        periodic=periodic,
        cutoff=cutoff,
        cutoffs=cutoffs,
        method=method,
        seed=seed,
        units=units,
        tol=tol,
        progress=progress,
    )
    if structure is None and (is_structure(parameters) or is_structure_file(parameters)):
        structure = cast("AnyStructure | PathLike", parameters)
    if isinstance(structure, str | os.PathLike):
        structure = read_structure(structure)
    return predictor.predict(structure)


def predict_frames(
    parameters: Source,
    frames: "PathLike | Iterable[AnyStructure]",
    *,
    types: Sequence[str] | None = None,
    format: str | None = None,
    index: slice | str = ":",
    **options: Any,
) -> Iterator[Prediction]:
    """``predict`` for each frame of a trajectory.

    Frames are read as they are needed, and each solve starts from the charges of the last. Each
    kind of warning is given once.

    Parameters
    ----------
    parameters : Parameters, str, Path, mapping or structure
        As in ``predict``. An estimate is made for the first frame.
    frames : str, Path or iterable of structures
        A file with several frames, or the frames themselves.
    types, format : optional
        For a file, as in ``read_structure``.
    index : slice or str
        The frames to take, counted from 0, as in ``"100:500:10"`` (first:stop:stride) or
        ``slice(-20, None)``. By default all.
    **options
        Those of ``predict``.

    Returns
    -------
    iterator of Prediction

    Raises
    ------
    HartreeError
        As ``predict`` and ``read_structure`` do, when the frame at fault is reached.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> frames = [hs.read_dft("CuZn_54").structure] * 2
    >>> [len(frame.sites) for frame in hs.predict_frames(hs.load_parameters("CuZn"), frames)]
    [54, 54]
    """
    known = checks.argument_names(Predictor)[1:]
    options = {checks.choice("option", key, known): value for key, value in options.items()}
    predictor = Predictor(parameters, **options)
    chosen = frame_slice(index)
    read: Callable[[], Iterable[AnyStructure]]
    if isinstance(frames, str | os.PathLike):
        read = partial(read_frames, frames, types=types, format=format)
    elif counts_from_end(chosen) and isinstance(frames, Iterator):  # it can be read only once
        read = partial(iter, list(frames))
    else:
        read = partial(iter, frames)
    return (predictor.predict(frame) for _, frame in numbered_frames(read, chosen))
