"""Our charges as an ASE calculator."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators import calculator

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.experiments.predicting.predictor import Predictor
from hartree_sim.experiments.predicting.result import Prediction
from hartree_sim.storage.parameter_files import parameter_table, parameters_from
from hartree_sim.structures.other_libraries import as_structure, descriptions_of
from hartree_sim.theory.fitted.parameters import Parameters


class Calculator(calculator.Calculator):
    """An ASE calculator of charges: ``atoms.get_charges()`` gives the net charges −δn.

    It offers no energy, forces or stress, because its equations are no interatomic potential. In
    molecular dynamics, keep your own calculator, and ask this one with ``get_charges(atoms)``. Each
    solve starts from the last, and each kind of warning is given once.

    Parameters
    ----------
    parameters : Parameters
        From ``estimate``, ``fit`` or ``load_parameters``.
    periodic, cutoff, method, tol : optional
        As in ``predict``. ``set`` changes them, or the parameters.
    atoms, label, directory : optional
        As for any of ASE's calculators: the atoms get this one. It writes no files.

    Attributes
    ----------
    prediction : Prediction or None
        That of the last calculation, with its potentials and statistics.

    Raises
    ------
    HartreeError
        As ``predict`` does; and for partial occupancies, which have no charge of their own.
    ase.calculators.calculator.PropertyNotImplementedError
        If it is asked for anything but charges.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> from ase.build import bulk
    >>> atoms = bulk("CuZn", "cesiumchloride", a=2.93)
    >>> atoms.calc = hs.Calculator(hs.load_parameters("CuZn"))
    >>> atoms.get_charges().round(2).tolist()
    [-0.13, 0.13]
    """

    implemented_properties = ("charges",)
    default_parameters: ClassVar[dict[str, Any]] = {
        "periodic": None,
        "cutoff": None,
        "method": defaults.METHOD,
        "tol": defaults.TOLERANCE,
    }
    ignored_changes = frozenset({"initial_charges", "initial_magmoms"})

    def __init__(
        self,
        parameters: Parameters,
        *,
        periodic: str | None = None,
        cutoff: float | None = None,
        method: str = defaults.METHOD,
        tol: float = defaults.TOLERANCE,
        atoms: Atoms | None = None,
        label: str | None = None,
        directory: str = ".",
    ) -> None:
        self.prediction: Prediction | None = None
        options = {"periodic": periodic, "cutoff": cutoff, "method": method, "tol": tol}
        super().__init__(label=label, directory=directory, parameters=parameters, **options)
        if atoms is not None:  # last, so that a refusal leaves them their own calculator
            atoms.calc = self

    def _get_name(self) -> str:
        return "hartree_sim"

    def set(self, **options: Any) -> dict[str, Any]:
        """Change ``parameters`` or any option, drop the results, and return what has changed."""
        known = ("parameters", *self.default_parameters)
        options = {checks.choice("option", key, known): value for key, value in options.items()}
        if isinstance(options.get("parameters"), dict):  # as ``todict`` gives them
            options["parameters"] = parameters_from(options["parameters"], "parameters")
        changed = {
            key: value
            for key, value in options.items()
            if not np.array_equal(value, self.parameters.get(key))
        }
        if changed or "parameters" not in self.parameters:
            arguments = {"parameters": None, **self.parameters, **changed}
            checks.instance("parameters", arguments["parameters"], Parameters)
            self._predictor = Predictor(**arguments)
            self.parameters.update(changed)
            self.reset()
        return changed

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The arguments as plain data, which ASE's trajectories and databases store."""
        table = parameter_table(self.parameters["parameters"])
        return super().todict(skip_default) | {"parameters": table}

    def reset(self) -> None:
        """Forget the last calculation."""
        super().reset()
        self.prediction = None

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        """ASE's changes, and those of all else that says what the atoms are."""
        changes: list[str] = super().check_state(atoms, tol)
        if self.atoms is None:
            return changes
        then, now = descriptions_of(self.atoms), descriptions_of(atoms)
        return changes + [key for key in now if not np.array_equal(then[key], now[key])]

    def get_property(
        self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True
    ) -> Any:
        """ASE's own refusal would not say why."""
        if name not in self.implemented_properties:
            raise calculator.PropertyNotImplementedError(
                f"hartree_sim gives charges alone, and no {name}: its equations are no interatomic "
                "potential. Use another calculator for that."
            )
        if atoms is not None and self.check_state(atoms):
            self.reset()  # ASE would drop the results alone
        return super().get_property(name, atoms, allow_calculation)

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("charges",),
        system_changes: Sequence[str] = calculator.all_changes,
    ) -> None:
        """ASE calls this whenever the atoms have changed."""
        super().calculate(atoms, properties, system_changes)
        self.results = {}
        self.prediction = None
        if self.atoms is None:
            raise InputError("The calculator has no atoms. Pass some, as in get_charges(atoms).")
        structure = as_structure(self.atoms)
        if not structure.is_ordered:
            raise InputError(
                "These atoms have partial occupancies. Give one explicit configuration, or let "
                "predict sample one."
            )
        self.prediction = self._predictor.predict(structure)
        self.results = {"charges": -self.prediction.sites.delta_n.to_numpy()}
