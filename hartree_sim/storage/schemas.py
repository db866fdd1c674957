"""Our files' nested tables, validated by pydantic. That is slow to import, so import this late."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from hartree_sim.errors import InputError
from hartree_sim.storage.keys import known_keys, refusal
from hartree_sim.storage.notation import by_name, count, items, number
from hartree_sim.storage.versions import FORMAT_VERSION

# Values in these tables may be typed as freely as in a flag.
Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(count)]
ByName = Annotated[dict[str, Any], BeforeValidator(by_name)]


class Document(BaseModel):
    """A table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        """Respell the keys before pydantic sees them. It refuses by itself what is no table."""
        return known_keys(table, cls.model_fields) if isinstance(table, Mapping) else table

    @classmethod
    def parse(cls, table: object, source: object = None) -> Self:
        """Validate ``table``, and word the first failure like any other refusal of ``source``."""
        try:
            return cls.model_validate(table)
        except ValidationError as failure:
            error = failure.errors()[0]
            key = ".".join(str(part) for part in error["loc"])
            cause = error.get("ctx", {}).get("error")  # what a parser of ours raised, if any
            if error["type"] == "missing":
                cause = InputError(f"{key} is missing. Add it.")
            elif cause is None:
                cause = f"is not usable: {error['msg'].lower()}"
            raise refusal(source, key, error["input"], cause) from None


class _NeighbourTable(Document):
    """``[neighbours]``: the arguments of ``NeighbourTerms``."""

    a: ByName
    b: ByName
    K: Number
    s: ByName
    next_shell: Number
    s2: ByName | None = None


class _UnitCell(Document):
    """``[unit_cell]``, for a fit on none of the named lattices."""

    vectors: list[list[Number]]
    positions: list[list[Number]]


class ParameterFile(Document):
    """A ``parameters.toml``: the arguments of ``Parameters``, in the file's ``units``."""

    format_version: Count = FORMAT_VERSION
    units: str
    a: ByName
    b: ByName
    lattice: str | None = None
    lattice_constant: Number | None = None
    c_over_a: Number | None = None
    unit_cell: _UnitCell | None = None
    concentrations: ByName | None = None
    potential_offset: Number | None = None
    mean_phi: ByName | None = None
    bond_length: Number | None = None
    uncertainty: ByName | None = None
    charges: str | None = None
    least_coordination: Count | None = None
    neighbours: _NeighbourTable | None = None
    flows: dict[str, Any] | None = None
    notes: dict[str, Any] | None = None


class AtomEntry(Document):
    """One of a crystal's ``atoms``: the arguments of ``Atom``."""

    sublattice: str
    position: list[Number]
    levels: Annotated[list[Number], BeforeValidator(items)] = [0.0]  # pydantic copies it


class CrystalEntry(Document):
    """A run file's ``[crystal]``: the arguments of ``Crystal``, which checks the hoppings."""

    vectors: list[list[Number]]
    atoms: list[AtomEntry]
    hoppings: list[list[Any]]
    units: str = "model"
    spins: Count | None = None


class CrystalTable(Document):
    """``[crystal]`` under its key, so that a refusal names the whole path to a bad value."""

    crystal: CrystalEntry
