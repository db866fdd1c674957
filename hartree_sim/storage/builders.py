"""Models and alloys built from the settings of a run file. ``descriptions`` is the way back."""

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
from hartree_sim.storage.parameter_sources import Source, parameters_of
from hartree_sim.theory.alloy import Alloy, Alloys
from hartree_sim.theory.fitted.parameters import Parameters, arguments_of
from hartree_sim.theory.order.requests import orders_by_group

Settings = Mapping[str, Any]  # parsed values by the option's name; one not given is absent


def pick(settings: Settings, keys: Iterable[str]) -> dict[str, Any]:
    """The entries for those of ``keys`` that are present, in the order of ``keys``."""
    return {key: settings[key] for key in keys if key in settings}


def build_system(settings: Settings, parameters: Parameters | None) -> tuple[AlloyModel, Alloys]:
    """A band model and its alloy; or, with ``parameters``, a fitted model and its alloy."""
    if parameters is None:
        return build_model(settings), build_alloy(settings)
    unused = pick(settings, (*MODEL_KEYS, "energies"))
    if unused:
        raise InputError(f"Fitted parameters leave no role for {', '.join(unused)}. Leave it out.")
    alloy = _fitted_alloy(settings, parameters)
    return FittedModel(_fitted_cell(settings, parameters), parameters), alloy


def system_of(
    model: "AlloyModel | Source", alloy: Alloys | None, charges: str | None
) -> tuple[AlloyModel, Alloys]:
    """For a function's arguments. What stands for parameters gets the cell of a command."""
    if not isinstance(model, AlloyModel):
        concentrations = alloy.concentrations if isinstance(alloy, Alloy) else None
        settings = {"charges": charges, "concentrations": concentrations}
        parameters = parameters_of(model, settings).parameters
        model = FittedModel(_fitted_cell({}, parameters), parameters)
    elif charges:
        raise InputError(
            "charges chooses an estimate, and a model has its equations already. Leave it out, or "
            "give a formula in the model's place."
        )
    if alloy is not None:
        return model, alloy
    if not isinstance(model, FittedModel):
        raise InputError("A band model has no alloy of its own. Give an Alloy too.")
    return model, _fitted_alloy({}, model.parameters)


def build_medium(
    settings: Settings, parameters: Parameters | None
) -> tuple[AlloyModel, Alloys | None]:
    """A model, and its alloy only if the response depends on that, as a mean medium's does."""
    if parameters is None:
        return build_model(settings), None
    return build_system(settings, parameters)


def build_model(settings: Settings) -> Model:
    """The band model. Each argument of ``Model`` is set by the option of the same name."""
    if "parameters" in settings:
        raise InputError(
            "Fitted parameters have no bands. Leave them out, or use simulate or scan."
        )
    return Model(build_cell(settings), **pick(settings, MODEL_KEYS))


def build_cell(settings: Settings) -> Supercell:
    """The supercell of a named lattice, of a ``[crystal]`` table or of Wannier90's files.

    Each argument of ``Supercell`` is set by the option of the same name.
    """
    sources = pick(settings, ("lattice", "crystal", "wannier"))
    if len(sources) > 1:
        raise InputError(f"{' and '.join(sources)} are alternatives. Give only one of them.")
    arguments = pick(settings, CELL_KEYS)
    if "wannier" in settings:
        arguments["lattice"] = read_wannier90(settings["wannier"], spins=settings.get("spins"))
    elif "crystal" in settings:
        table = settings["crystal"]
        arguments["lattice"] = Crystal(
            vectors=table["vectors"],
            atoms=[Atom(**atom) for atom in table["atoms"]],
            hoppings=table["hoppings"],
            units=table["units"],
            spins=table.get("spins"),
        )
    return Supercell(**arguments)


def _fitted_cell(settings: Settings, parameters: Parameters) -> Supercell:
    """A supercell on the lattice of the fit, unless the settings give another."""
    if "crystal" in settings or "wannier" in settings:
        return build_cell(settings)
    gives_only_size = set(pick(settings, CELL_KEYS)) <= {"size"}
    if parameters.unit_cell and gives_only_size:
        return parameters.supercell(settings.get("size", defaults.SIZE))
    if parameters.lattice:
        lattice = settings.get("lattice", parameters.lattice)
        if lattice.lower() == parameters.lattice:  # only then does the fit's spacing apply
            cell_of_the_fit = pick(arguments_of(parameters), CELL_KEYS)
            settings = {**cell_of_the_fit, **settings}
    if "lattice" not in settings or "lattice_constant" not in settings:
        raise InputError(
            "The parameters are not for this lattice. Give lattice and lattice_constant (Å), or "
            "a formula as the parameters."
        )
    return build_cell(settings)


def _fitted_alloy(settings: Settings, parameters: Parameters) -> Alloys:
    """At the parameters' own composition, unless the settings give another."""
    concentrations = settings.get("concentrations") or parameters.concentrations
    if not concentrations:
        concentrations = _equal_concentrations(parameters.a)
    return build_alloy({**settings, "concentrations": concentrations})


def build_alloy(settings: Settings) -> Alloys:
    """One alloy, or one for each sublattice; by default the paper's equiatomic ±1 binary."""
    concentrations = settings.get("concentrations")
    energies = settings.get("energies")
    order = settings.get("short_range_order", {})
    if concentrations is None:
        concentrations = _equal_concentrations(energies or defaults.ENERGIES)
    if energies is None and set(concentrations) == set(defaults.ENERGIES):
        energies = defaults.ENERGIES

    is_nested = [isinstance(value, dict) for value in concentrations.values()]
    if is_nested and all(is_nested):
        return _alloy_by_sublattice(concentrations, energies or {}, order)
    return Alloy(concentrations, energies, order)


def _alloy_by_sublattice(
    concentrations: Mapping[str, Any], energies: Mapping[str, Any], order: Mapping[str, Any]
) -> dict[str, Alloy]:
    """The alloys of tables [sublattice][species].

    ``order`` may hold both a table for a sublattice, and bare pairs. A bare pair applies on every
    sublattice that mixes its two species.
    """
    unknown = set(energies) - set(concentrations)
    if unknown:
        raise InputError(
            f"energies names {', '.join(sorted(unknown))}, but concentrations are given by "
            f"sublattice ({', '.join(concentrations)}). Give energies by the same sublattices."
        )
    order_by_sublattice = {}
    bare_pairs = {}
    for key, value in order.items():
        if isinstance(value, dict):
            order_by_sublattice[checks.choice("sublattice", key, concentrations)] = value
        else:
            bare_pairs[key] = value
    species_groups = [list(table) for table in concentrations.values()]
    shared_orders = orders_by_group(bare_pairs, species_groups)

    alloys = {}
    for name, shared_order in zip(concentrations, shared_orders, strict=True):
        whole_order = {**shared_order, **order_by_sublattice.get(name, {})}
        alloys[name] = Alloy(concentrations[name], energies.get(name), whole_order)
    return alloys


def _equal_concentrations(by_species: Mapping[str, Any]) -> dict[str, Any]:
    """Equal amounts of the species in a table; on each sublattice, if the table is nested."""
    return {
        name: _equal_concentrations(value) if isinstance(value, dict) else 1 / len(by_species)
        for name, value in by_species.items()
    }
