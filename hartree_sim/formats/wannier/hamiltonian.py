"""Wannier90's tight-binding output, as a ``Crystal`` in eV and Å."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.text.lines import PathLike, read_lines
from hartree_sim.formats.wannier.centres import Geometry, read_geometry
from hartree_sim.formats.wannier.elements import (
    Key,
    adjoint,
    on_site,
    read_hr,
    read_tb,
    spread_over_images,
)
from hartree_sim.formats.wannier.keywords import Site
from hartree_sim.lattice.crystal import Atom, Crystal, Hopping

_SAME_SITE = 0.5  # Å between centres that count as one atom's orbitals
_ROUNDING = 2e-5  # eV; rounding and noise in the six decimals of _hr.dat
_NOT_HERMITIAN = 100 * _ROUNDING  # eV; beyond any such noise


class _Grouping(NamedTuple):
    """The site that each of Wannier90's orbitals belongs to."""

    sites: list[Site]  # at fractional positions, in the order of their first orbitals
    site_of_orbital: np.ndarray  # (orbitals,)
    cell_of_orbital: np.ndarray  # (orbitals, 3): the image of its site on which it is centred


def read_wannier90(path: PathLike, *, spins: int | None = None) -> Crystal:
    """Read a Wannier90 Hamiltonian as a crystal in eV and Å.

    Beside ``seed_hr.dat`` belong ``seed_wsvec.dat``, and ``seed.wout`` or ``seed.win`` for the
    cell, the atoms and the centres. A ``seed_tb.dat`` holds its own cell and centres. No Fermi
    energy is read: give `Model` the number of ``electrons``, and an on-site U as ``local_kernel``.

    Parameters
    ----------
    path : str or os.PathLike
        The ``_hr.dat``, the ``_tb.dat``, or their seed.
    spins : {1, 2}, optional
        The electrons that an orbital holds. By default 1 if the files show a spinor or one-spin
        run, and else 2.

    Returns
    -------
    Crystal
        Orbitals centred within 0.5 Å of an atom form that atom, named by its element; other centres
        become sites named X. Imaginary parts are dropped if all are below 2e-5 eV.

    Raises
    ------
    InputError
        If a file is missing, truncated or from another run; if the Hamiltonian is not Hermitian; or
        if it was written under ``bands_plot_mode = cut`` or ``transport``, which move the centres.

    Warns
    -----
    HartreeWarning
        If ``seed_wsvec.dat`` is missing where it matters, or if the files cannot rule out spinors.

    Examples
    --------
    A chain along x, with one orbital and a hopping of −1 eV:

    >>> import hartree_sim as hs
    >>> import pathlib, tempfile
    >>> hr = ["chain", "1", "3", "1 1 1", "-1 0 0 1 1 -1 0", "0 0 0 1 1 0 0", "1 0 0 1 1 -1 0"]
    >>> win = ["begin unit_cell_cart", "3 0 0", "0 9 0", "0 0 9", "end unit_cell_cart"]
    >>> win += ["begin projections", "f=0,0,0: s", "end projections"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "chain_hr.dat").write_text("\\n".join(hr))
    ...     _ = pathlib.Path(folder, "chain.win").write_text("\\n".join(win))
    ...     crystal = hs.read_wannier90(pathlib.Path(folder, "chain"))
    >>> crystal.bands([[0, 0, 0]]).ravel().tolist()
    [-2.0]
    """
    seed = re.sub(r"(_hr\.dat|_tb\.dat|\.win|\.wout)$", "", str(path))
    source = _hamiltonian_file(seed, asked_for=str(path))
    read = read_tb if source.endswith("_tb.dat") else read_hr
    n_orbitals, elements, tb_geometry = read(read_lines(source))
    geometry = read_geometry(seed, n_orbitals, tb_geometry)

    wsvec_file = f"{seed}_wsvec.dat"
    if Path(wsvec_file).exists():
        elements = spread_over_images(elements, read_lines(wsvec_file))
    elif geometry.uses_wsvec and np.ptp(geometry.centres, axis=0).max() > _SAME_SITE:
        # With all centres on one site, the degeneracies of _hr.dat already do its work.
        warnings.warn(
            f"{wsvec_file} is missing. Without it, bands between Wannier90's grid points can "
            "be off by tens of meV. Copy it beside the _hr.dat file.",
            HartreeWarning,
            stacklevel=2,
        )

    grouping = _group_centres(geometry)
    atoms = _atoms(elements, grouping)
    hoppings = _hoppings(elements, grouping, source)
    if spins is None:
        spins = geometry.spins
    if spins is None and all(len(atom.levels) % 2 == 0 for atom in atoms):  # spinors come in pairs
        warnings.warn(
            f"Without {seed}.win, spinors cannot be ruled out; each orbital is taken to hold two "
            "electrons. Set spins to 1 or 2.",
            HartreeWarning,
            stacklevel=2,
        )
    return Crystal(geometry.vectors, atoms, hoppings, units="eV", spins=spins)


def _hamiltonian_file(seed: str, asked_for: str) -> str:
    """The _hr.dat, unless the _tb.dat was asked for or is the only one."""
    hr_file = f"{seed}_hr.dat"
    tb_file = f"{seed}_tb.dat"
    if asked_for == tb_file or (Path(tb_file).exists() and not Path(hr_file).exists()):
        return tb_file
    return hr_file


def _group_centres(geometry: Geometry) -> _Grouping:
    """Give each orbital to the nearest atom or earlier site, in any cell, or else a new site X."""
    to_fractional = np.linalg.inv(geometry.vectors)
    candidates = [Site(name, position @ to_fractional) for name, position in geometry.atoms]
    chosen = []
    cells = []
    for centre in geometry.centres @ to_fractional:
        # The last row stands for a new site, which wins unless another is within _SAME_SITE.
        offsets = centre - np.array([*(site.position for site in candidates), centre])
        distances = np.linalg.norm((offsets - np.rint(offsets)) @ geometry.vectors, axis=1)
        distances[-1] = _SAME_SITE
        nearest = int(distances.argmin())
        if nearest == len(candidates):
            candidates.append(Site("X", centre))
        chosen.append(nearest)
        cells.append(np.rint(offsets[nearest]).astype(int))
    occupied = list(dict.fromkeys(chosen))  # atoms without orbitals drop out
    return _Grouping(
        sites=[candidates[index] for index in occupied],
        site_of_orbital=np.array([occupied.index(index) for index in chosen]),
        cell_of_orbital=np.array(cells),
    )


def _atoms(elements: dict[Key, complex], grouping: _Grouping) -> list[Atom]:
    """Each site, with the on-site energies of its orbitals as levels."""
    atoms = []
    for index, site in enumerate(grouping.sites):
        orbitals = np.flatnonzero(grouping.site_of_orbital == index).tolist()
        levels = [elements.get(on_site(orbital), 0j).real for orbital in orbitals]
        atoms.append(Atom(site.name, site.position.tolist(), levels))
    return atoms


def _hoppings(elements: dict[Key, complex], grouping: _Grouping, source: str) -> list[Hopping]:
    """Each bond once, with the mean of the file's amplitudes for its two directions."""
    # A crystal numbers its orbitals atom by atom.
    number_in_crystal = np.argsort(np.argsort(grouping.site_of_orbital, kind="stable"))
    is_real = max(abs(value.imag) for value in elements.values()) <= _ROUNDING
    hoppings = []
    for key in sorted({max(key, adjoint(key)) for key in elements}):
        *cell, i, j = key
        forward = elements.get(key, 0j)
        backward = elements.get(adjoint(key), 0j).conjugate()
        if abs(forward - backward) > _NOT_HERMITIAN:
            raise InputError(
                f"{source} is not Hermitian between orbitals {i + 1} and {j + 1} at "
                f"R = {cell}. Check that the files are whole and from one run."
            )
        total = forward + backward
        amplitude = total.real / 2 if is_real else total / 2
        is_level = key == adjoint(key)
        if amplitude != 0 and not is_level:
            # R joins the two centres, which may lie on images of their sites.
            between_sites = cell + grouping.cell_of_orbital[j] - grouping.cell_of_orbital[i]
            hopping = Hopping(number_in_crystal[i], number_in_crystal[j], between_sites, amplitude)
            hoppings.append(hopping)
    return hoppings
