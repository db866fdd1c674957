"""Models and alloys built from the settings of a run file."""

from collections.abc import Iterable, Mapping
from typing import Any

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.formats.wannier.hamiltonian import read_wannier90
from hartree_sim.lattice.crystal import Atom, Crystal
from hartree_sim.lattice.supercell import CELL_KEYS, Supercell
from hartree_sim.models.band import MODEL_KEYS, Model
from hartree_sim.models.fitted import FittedModel
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.parameter_files import load_parameters, parameters_from
from hartree_sim.theory.alloy import Alloy, Alloys
from hartree_sim.theory.fitted.parameters import Parameters, arguments_of
from hartree_sim.theory.order.requests import orders_by_group

Settings = Mapping[str, Any]


def pick(settings: Settings, keys: Iterable[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def build_cell(settings: Settings) -> Supercell:
    sources = pick(settings, ("lattice", "crystal", "wannier"))
    if len(sources) > 1:
        raise InputError(f"{' and '.join(sources)} are alternatives. Give only one of them.")
    arguments = pick(settings, CELL_KEYS)
    if "wannier" in settings:
        arguments["lattice"] = read_wannier90(settings["wannier"], spins=settings.get("spins"))
    elif table := settings.get("crystal"):
        atoms = [Atom(**atom) for atom in table["atoms"]]
        arguments["lattice"] = Crystal(
            table["vectors"], atoms, table["hoppings"], table["units"], spins=table.get("spins")
        )
    return Supercell(**arguments)


def build_model(settings: Settings) -> Model:
    if "parameters" in settings:
        raise InputError(
            "Fitted parameters have no bands. Leave them out, or use simulate or scan."
        )
    return Model(build_cell(settings), **pick(settings, MODEL_KEYS))


def build_parameters(settings: Settings) -> Parameters:
    source = settings.get("parameters")
    if isinstance(source, dict):
        return parameters_from(source, "parameters")
    if not isinstance(source, str):
        raise InputError(
            "No parameters are given. Name a parameters.toml, or a preset such as CuZn."
        )
    return load_parameters(source)


def build_alloy(settings: Settings) -> Alloys:
    """One alloy, or one for each sublattice; by default the paper's equiatomic ±1 binary."""
    shares = settings.get("concentrations")
    if shares is None:  # equal shares of whatever has an energy
        shares = _equal_shares(settings.get("energies") or defaults.ENERGIES)
    energies = settings.get(
        "energies", defaults.ENERGIES if set(shares) == set(defaults.ENERGIES) else None
    )
    order = settings.get("short_range_order", {})
    if not shares or not all(isinstance(value, dict) for value in shares.values()):
        return Alloy(shares, energies, order)
    if unknown := set(energies or ()) - set(shares):
        raise InputError(
            f"energies names {', '.join(sorted(unknown))}, but concentrations are given by "
            f"sublattice ({', '.join(shares)}). Give energies by the same sublattices."
        )
    own = {
        checks.choice("sublattice", k, shares): v for k, v in order.items() if isinstance(v, dict)
    }
    shared = {pair: alphas for pair, alphas in order.items() if not isinstance(alphas, dict)}
    orders = orders_by_group(shared, [list(table) for table in shares.values()])
    return {
        name: Alloy(table, (energies or {}).get(name), {**pairs, **own.get(name, {})})
        for (name, table), pairs in zip(shares.items(), orders, strict=True)
    }


def _equal_shares(energies: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _equal_shares(value) if isinstance(value, dict) else 1 / len(energies)
        for name, value in energies.items()
    }


def build_medium(settings: Settings) -> tuple[AlloyModel, Alloys | None]:
    """A model, and its alloy only if the response depends on that."""
    return build_system(settings) if "parameters" in settings else (build_model(settings), None)


def build_system(settings: Settings) -> tuple[AlloyModel, Alloys]:
    """A band model or a fitted one, and its alloy."""
    if "parameters" not in settings:
        return build_model(settings), build_alloy(settings)
    if unused := pick(settings, (*MODEL_KEYS, "energies")):
        raise InputError(f"Fitted parameters leave no role for {', '.join(unused)}. Leave it out.")
    parameters = build_parameters(settings)
    shares = settings.get("concentrations") or parameters.concentrations
    alloy = build_alloy({**settings, "concentrations": shares or _equal_shares(parameters.a)})
    return FittedModel(_fitted_cell(settings, parameters), parameters), alloy


def _fitted_cell(settings: Settings, parameters: Parameters) -> Supercell:
    """On the parameters' own lattice, unless the settings give another."""
    if {"crystal", "wannier"} & set(settings):
        return build_cell(settings)
    if parameters.unit_cell and set(pick(settings, CELL_KEYS)) <= {"size"}:
        return parameters.supercell(settings.get("size", defaults.SIZE))
    if (
        parameters.lattice
        and settings.get("lattice", parameters.lattice).lower() == parameters.lattice
    ):
        settings = {**pick(arguments_of(parameters), CELL_KEYS), **settings}
    if not {"lattice", "lattice_constant"} <= set(settings):
        raise InputError(
            "The parameters are not for this lattice. Give lattice and lattice_constant (Å)."
        )
    return build_cell(settings)
