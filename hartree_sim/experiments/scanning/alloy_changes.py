"""The alloy at one point of a scan. A point is the value of each varied parameter, by its key."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.order.requests import Order, alphas_of, orders_by_group, pair_in

# short_range_order, short_range_order.Cu-Zn, or short_range_order.Cu-Zn.2 for the second shell.
ORDER_KEY = re.compile(r"(?i)short[-_]range[-_]order(?:\.(?P<pair>.*?)(?:\.(?P<shell>[1-9]))?)?")

_ROUNDING = 1e-9  # by which the fixed concentrations may sum to more than 1


def order_key(key: str, species_groups: Sequence[Sequence[str]]) -> str | None:
    """The usual spelling of a key that varies short-range order, or None for any other key.

    ``species_groups`` are the species of each sublattice, one of which must hold the key's pair.
    """
    found = ORDER_KEY.fullmatch(str(key))
    if found is None:
        return None
    orders_by_group({found["pair"] or "": 0.0}, species_groups)  # for its refusals alone
    pair_and_shell = key.partition(".")[2]
    return f"short_range_order.{pair_and_shell}"


def changed_alloy(alloy: Alloy, point: Mapping[str, Any], balance: str | None) -> Alloy:
    """``alloy`` with the point's concentrations, energies and order; then scaled to its ``w``.

    Keys that name the species of another sublattice are passed over.
    """
    concentrations = _changed_concentrations(alloy, point, balance)
    order = _changed_order(alloy, point)
    energies = None
    if alloy.energies:
        energies = {**alloy.energies, **_values_by_species("energy", alloy, point)}
    changed = Alloy(concentrations, energies, order)
    if "w" not in point or len(concentrations) == 1:  # a pure sublattice has no disorder to scale
        return changed

    w = checks.finite("w", point["w"])
    if w < 0 or changed.w == 0 or changed.energies is None:
        raise InputError(
            f"The alloy {concentrations} cannot be scaled to w = {w:g}. Give it disorder, and "
            "w ≥ 0."
        )
    scaled = {name: energy * w / changed.w for name, energy in changed.energies.items()}
    return Alloy(concentrations, scaled, order)


def _values_by_species(prefix: str, alloy: Alloy, point: Mapping[str, Any]) -> dict[str, float]:
    """The point's values of the keys ``<prefix>.<species>``, for this alloy's species."""
    values = {}
    for species in alloy.species:
        key = f"{prefix}.{species}"
        if key in point:
            values[species] = checks.finite(key, point[key])
    return values


def _changed_concentrations(
    alloy: Alloy, point: Mapping[str, Any], balance: str | None
) -> dict[str, float]:
    """The point's concentrations, with the remainder to 1 taken up by the balancing species.

    That is ``balance`` alone or, if it is None, all that are not varied. Several keep their ratios,
    or share equally if they were all absent.
    """
    concentrations = dict(alloy.concentrations)
    varied = _values_by_species("concentration", alloy, point)
    if not varied:
        return concentrations
    concentrations |= varied

    balancing = [name for name in concentrations if name not in varied]
    if balance is not None:
        balancing = [name for name in balancing if name == balance]
    fixed_total = math.fsum(p for name, p in concentrations.items() if name not in balancing)
    remainder = 1 - fixed_total
    if remainder < -_ROUNDING or (balance and not balancing):
        raise InputError(
            f"No alloy has concentrations {varied} with {balance or 'the others'} making room. "
            "Narrow the range, or balance with another species of the same sublattice."
        )

    former_total = math.fsum(concentrations[name] for name in balancing)
    for name in balancing:
        fraction = concentrations[name] / former_total if former_total else 1 / len(balancing)
        concentrations[name] = max(remainder, 0) * fraction
    return concentrations


def _changed_order(alloy: Alloy, point: Mapping[str, Any]) -> Order:
    """The alloy's Warren–Cowley parameters, with those of the point in their place."""
    order = dict(alloy.short_range_order or {})
    for key, value in point.items():
        found = ORDER_KEY.fullmatch(key)
        if found is None:
            continue
        pair = pair_in(found["pair"], alloy.species)
        if pair is None:
            continue
        first = alloy.species[pair[0]]
        second = alloy.species[pair[1]]
        name = f"{first}-{second}"
        if f"{second}-{first}" in order:  # the same pair, as the alloy already spells it
            name = f"{second}-{first}"

        shell = int(found["shell"] or 1)
        alphas = alphas_of(order.get(name, []))
        while len(alphas) < shell:
            alphas.append(None)  # shells that nobody named stay free
        alphas[shell - 1] = checks.finite(key, value)
        order[name] = alphas
    return order
