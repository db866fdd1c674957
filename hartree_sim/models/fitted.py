"""A real alloy: parameters on a supercell."""

from hartree_sim import checks
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.fitted_engine import FittedEngine
from hartree_sim.models.flow_engine import FlowEngine
from hartree_sim.models.interface import AlloyModel
from hartree_sim.models.response import Response
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.fitted.parameters import Parameters


class FittedModel(AlloyModel):
    """Fitted parameters on a supercell, to pass in place of a ``Model``.

    ``closed_form``, ``distribution``, ``cumulants``, ``simulate``, ``scan`` and ``validate`` take
    either. For this kind the first three are approximate. The parameters supply the site energies
    ε = −b, so an ``Alloy`` needs none, and results are in eV. It is immutable.

    Parameters
    ----------
    cell : Supercell
        The sites, in Å; usually ``parameters.supercell(size)``.
    parameters : Parameters
        From ``estimate``, ``fit`` or ``load_parameters``.

    Attributes
    ----------
    cell, parameters
        As given.

    Raises
    ------
    InputError
        If an argument is of another class.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> brass = hs.load_parameters("CuZn")
    >>> model = hs.FittedModel(brass.supercell(8), brass)
    >>> hs.closed_form(model, hs.Alloy({"Cu": 0.5, "Zn": 0.5})).mean_delta_n.round(2).tolist()
    [0.1, -0.1]
    """

    engine: FittedEngine

    def __init__(self, cell: Supercell, parameters: Parameters) -> None:
        self.cell = checks.instance("cell", cell, Supercell)
        self.parameters = checks.instance("parameters", parameters, Parameters)
        self.engine = (FlowEngine if parameters.flows else FittedEngine)(cell, parameters)

    def __repr__(self) -> str:
        return f"FittedModel({self.cell!r}, {self.parameters!r})"

    def __reduce__(self) -> tuple[type, tuple[Supercell, Parameters]]:
        return FittedModel, (self.cell, self.parameters)

    def response(self, alloy: Alloys | None = None) -> Response:
        """χ, M and M̃ of an alloy's mean medium: the mean response to a change of ε = −b.

        Parameters
        ----------
        alloy : Alloy or mapping of str to Alloy, optional
            The composition. The default is the one that the parameters record.

        Returns
        -------
        Response
            In eV and Å. Its μ and filling are NaN.

        Raises
        ------
        InputError
            If there is no composition, or the parameters lack one of its species; or if they give
            Bader charges, which have no response.
        UnstableError
            If the mean medium is unstable to a charge-density wave.
        ConvergenceError
            If the mean medium does not converge, as happens at the edge of one.

        Warns
        -----
        HartreeWarning
            If the mean medium is close to instability or its hardnesses differ widely; if the
            cell's spacing is far from the fitted one; or if the alloy has energies, which are
            ignored.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> brass = hs.load_parameters("CuZn")
        >>> response = hs.FittedModel(brass.supercell(4), brass).response()
        >>> bool(response.summary()["M_ii"] < 0)  # a raised level loses electrons
        True
        """
        return self.engine.response(alloy)
