"""Tables of keys, validated by pydantic and refused in our own words."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.storage.notation import by_name, count, number

Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(count)]
ByName = Annotated[dict[str, Any], BeforeValidator(by_name)]


class Document(BaseModel):
    """A table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        known = {}
        for key, value in table.items():
            name = checks.choice("key", key.replace("-", "_"), cls.model_fields)
            if name in known:
                raise InputError(f"The key {name} is given twice. Keep one.")
            known[name] = value
        return known

    @classmethod
    def parse(cls, table: object, source: object = None) -> Self:
        try:
            return cls.model_validate(table)
        except ValidationError as failure:
            error = failure.errors()[0]
            cause = error.get("ctx", {}).get("error")
            key = ".".join(str(part) for part in error["loc"])
            if isinstance(cause, InputError):
                message = str(cause)
            elif error["type"] == "missing":
                message = f"{key} is missing. Add it."
            else:
                reason = cause or f"is not usable: {error['msg'].lower()}"
                message = f"{key} = {error['input']!r} {reason}."
            raise InputError(f"{source}: {message}" if source else message) from None
