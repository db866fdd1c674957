"""Our charges as an ASE calculator."""

from collections.abc import Sequence
from typing import Any

from ase import Atoms
from ase.calculators import calculator

from hartree_sim import defaults
from hartree_sim.errors import InputError
from hartree_sim.experiments.predicting.prediction import Predictor
from hartree_sim.experiments.predicting.result import Prediction
from hartree_sim.structures.other_libraries import as_structure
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
        As in ``predict``.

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
    ignored_changes = frozenset({"initial_charges", "initial_magmoms"})

    def __init__(
        self,
        parameters: Parameters,
        *,
        periodic: str | None = None,
        cutoff: float | None = None,
        method: str = defaults.METHOD,
        tol: float = defaults.TOLERANCE,
    ) -> None:
        self._predictor = Predictor(
            parameters, periodic=periodic, cutoff=cutoff, method=method, tol=tol
        )
        self.prediction: Prediction | None = None
        super().__init__()

    def get_property(
        self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True
    ) -> Any:
        """ASE's own refusal would not say why."""
        if name not in self.implemented_properties:
            raise calculator.PropertyNotImplementedError(
                f"hartree_sim gives charges alone, and no {name}: its equations are no interatomic "
                "potential. Use another calculator for that."
            )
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
        structure = as_structure(self.atoms)
        if not structure.is_ordered:
            raise InputError(
                "These atoms have partial occupancies. Give one explicit configuration, or let "
                "predict sample one."
            )
        self.prediction = self._predictor.predict(structure)
        self.results = {"charges": -self.prediction.sites.delta_n.to_numpy()}
