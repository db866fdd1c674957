"""The alloy at one point of a scan."""

import math
import re
from collections.abc import Sequence
from typing import Any

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.order.requests import Order, alphas_of, orders_by_group, pair_in

ORDER_KEY = re.compile(r"(?i)short[-_]range[-_]order(?:\.(?P<pair>.*?)(?:\.(?P<shell>[1-9]))?)?")


def order_key(key: str, groups: Sequence[Sequence[str]]) -> str | None:
    """The column of a scan's key, if that varies the order of a pair in one of ``groups``."""
    found = ORDER_KEY.fullmatch(str(key))
    if found is None:
        return None
    orders_by_group({found["pair"] or "": 0.0}, groups)
    return f"short_range_order.{key.partition('.')[2]}"


def changed_alloy(alloy: Alloy, point: dict[str, Any], balance: str | None) -> Alloy:
    def varied(kind: str) -> dict[str, float]:
        keys = {name: f"{kind}.{name}" for name in alloy.species}
        return {name: checks.finite(key, point[key]) for name, key in keys.items() if key in point}

    shares, fixed = dict(alloy.concentrations), varied("concentration")
    if fixed:
        free = [name for name in shares if name not in fixed and balance in (None, name)]
        shares |= fixed
        room = 1 - math.fsum(share for name, share in shares.items() if name not in free)
        if room < -1e-9 or (balance and not free):
            raise InputError(
                f"No alloy has concentrations {fixed} with {balance or 'the others'} making room. "
                "Narrow the range, or balance with another species of the same sublattice."
            )
        before = math.fsum(shares[name] for name in free)
        for name in free:
            shares[name] = max(room, 0) * (shares[name] / before if before else 1 / len(free))
    order = _changed_order(alloy, point)
    changed = Alloy(shares, alloy.energies and {**alloy.energies, **varied("energy")}, order)
    if "w" not in point or len(shares) == 1:
        return changed
    w = checks.finite("w", point["w"])
    if w < 0 or changed.w == 0 or changed.energies is None:
        raise InputError(
            f"The alloy {shares} cannot be scaled to w = {w:g}. Give it disorder, and w ≥ 0."
        )
    return Alloy(shares, {name: e * w / changed.w for name, e in changed.energies.items()}, order)


def _changed_order(alloy: Alloy, point: dict[str, Any]) -> Order:
    order = dict(alloy.short_range_order or {})
    for key, value in point.items():
        if (found := ORDER_KEY.fullmatch(key)) and (pair := pair_in(found["pair"], alloy.species)):
            first, second = (alloy.species[number] for number in pair)
            name = f"{second}-{first}" if f"{second}-{first}" in order else f"{first}-{second}"
            shell, alphas = int(found["shell"] or 1), alphas_of(order.get(name, []))
            alphas += [None] * (shell - len(alphas))
            alphas[shell - 1] = checks.finite(key, value)
            order[name] = alphas
    return order
