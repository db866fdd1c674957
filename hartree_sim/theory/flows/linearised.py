"""The flows of a random alloy on fcc or bcc, as terms of the fitted equations.

Averaged over all other sites, an atom's charge has a mean, and a part from each of its first and
second neighbours. The flows give these in closed form, (B5) to (B7). Terms b, s and s₂ are then
chosen so that the fitted equations give the same, (B8), and their closed form does the rest.

The axes of arrays are alloy, shell, α, β, and last the surroundings r, s, x, m, d and o.
"""

import itertools
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from hartree_sim.kernels.many_alloys import Alloys
from hartree_sim.theory.fitted.many_alloys import uniform_response
from hartree_sim.theory.flows.coefficients import Flows, bond_weight

# Any stiff medium follows the flows. This one, in e²/S, screens over about as far as they reach.
HARDNESS = 2.0
_PRIMITIVE = {"fcc": 1 - np.eye(3), "bcc": 1 - 2 * np.eye(3)}
_SHELLS = 3  # no bond reaches further, even between the largest atoms among the smallest
_MATCHED = 2  # the shells that the fitted equations have
_DEGREES = np.array([0, 0, 0, 0, 1, 3])  # of the Legendre polynomial in each of the surroundings
_FACTORS = ([2, 1, 0], [2, 2, 5])  # their places in the products xx, sx and ro


def linearised(flows: Flows, lattice: str, volume: np.ndarray, p: np.ndarray) -> Alloys:
    """For a batch of alloys with ``volume`` Å³ an atom and the shares p, in units of e²/S."""
    mean, by_neighbour = _charges(flows, lattice, volume, p)
    on_site, of_neighbours = uniform_response(lattice, HARDNESS)

    # (B8). What a species does to any neighbour, together with its own charge, is a single site's.
    t = np.einsum("na,nsab->nsb", p, by_neighbour)
    single_site = np.concatenate([mean[:, None], t], axis=1)
    sources = np.linalg.solve(np.column_stack([on_site, of_neighbours]), single_site)
    # The rest belongs to the pair. A source at either end reaches the other.
    q = by_neighbour - t[:, :, None, :]
    own, across = on_site[0], on_site[1:, None, None]
    pair_sources = (own * q - across * q.swapaxes(-1, -2)) / (own**2 - across**2)
    return Alloys(
        p=p,
        a=np.full(p.shape, HARDNESS),
        b=sources[:, 0],
        K=np.zeros(len(p)),
        s=pair_sources + sources[:, 1:, None, :],
    )


def _charges(
    flows: Flows, lattice: str, volume: np.ndarray, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean δn [alloy, α], and what a neighbour β adds to it [alloy, shell, α, β]."""
    distances, counts, triangles = _shells(lattice)
    lengths = np.cbrt(volume)[:, None] * distances
    u = lengths[:, :, None, None] / (flows.radius[:, :, None] + flows.radius[:, None, :])[:, None]
    w = bond_weight(u)
    difference = (flows.chi[:, :, None] - flows.chi[:, None, :])[:, None]

    def over_neighbour(values: np.ndarray) -> np.ndarray:
        return np.einsum("nb,nsab...->nsa...", p, values)[:, :, :, None]

    def over_all_bonds(values: np.ndarray) -> np.ndarray:
        return np.einsum("s,ns...->n...", counts, over_neighbour(values))[:, None]

    # (B5): the surroundings of α, given one neighbour. An odd polynomial sums to 0 over a shell.
    is_isotropic = _DEGREES == 0
    of_m = (w - over_neighbour(w)) ** 2  # the rest of m belongs to pairs of neighbours
    contributions = np.stack([w, w * (u - 1), w * difference, of_m, w, w], axis=-1)
    shifts = contributions - over_neighbour(contributions)
    surroundings = is_isotropic * over_all_bonds(contributions) + shifts
    first, second = _FACTORS
    products = shifts[..., first] * shifts[..., second]
    covariances = is_isotropic[second] * over_all_bonds(products) - over_neighbour(products)

    flow, gradient = _expected_flow(flows.t[:, None], u - 1, surroundings, covariances)
    flow *= w
    gradient *= w[..., None]
    net = flow - flow.swapaxes(-1, -2)
    mean = over_all_bonds(net)[:, 0, :, 0]  # (B6)

    # (B7): a neighbour acts through its own bond, the atom's other bonds, and common neighbours.
    other_bonds = is_isotropic * over_all_bonds(gradient) - over_neighbour(gradient)
    added = (net + (other_bonds * shifts).sum(axis=-1))[:, :_MATCHED]
    reaching = np.einsum("rste,nc,nscae->nratce", triangles[:_MATCHED], p, gradient, optimize=True)
    added -= np.einsum("nratce,ntcbe->nrab", reaching, shifts, optimize=True)
    return mean, added - over_neighbour(added)


def _expected_flow(
    t: np.ndarray, u: np.ndarray, mean: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f/w of (B3) and its gradient, averaged over surroundings: exactly, as f is quadratic.

    ``covariances`` are those within the three products.
    """
    t_1, t_u, t_r, t_s, t_x, t_m, t_d, t_o, t_xx, t_sx, t_ro = np.moveaxis(t, -1, 0)
    rho, s, x, m, d, o = np.moveaxis(mean, -1, 0)
    xx, sx, ro = np.moveaxis(covariances, -1, 0)
    r = rho - 1
    flow = t_1 + t_u * u + t_r * r + t_s * s + t_x * x + t_m * m + t_d * d + t_o * o
    flow += t_xx * (x * x + xx) + t_sx * (s * x + sx) + t_ro * (r * o + ro)
    by_r = t_r + t_ro * o
    by_s = t_s + t_sx * x
    by_x = t_x + 2 * t_xx * x + t_sx * s
    by_o = t_o + t_ro * r
    return flow, np.stack(np.broadcast_arrays(by_r, by_s, by_x, t_m, t_d, by_o), axis=-1)


@cache
def _shells(lattice: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their distances for a volume of 1, their counts of sites, and triangles[r, s, t, :].

    That sums over the sites in shell s of an atom and in shell t of one of its neighbours in
    shell r. The terms are the Legendre polynomials of the angle at which a site sees the two.
    """
    vectors = _PRIMITIVE[lattice] / np.cbrt(abs(np.linalg.det(_PRIMITIVE[lattice])))
    sites = np.array(list(itertools.product(range(-3, 4), repeat=3))) @ vectors
    distances = np.unique(np.linalg.norm(sites, axis=1).round(12))[1 : _SHELLS + 1]

    def shells_around(centre: np.ndarray) -> np.ndarray:
        """(shell, site): 1 or 0."""
        return np.isclose(np.linalg.norm(sites - centre, axis=1), distances[:, None]).astype(float)

    own = shells_around(np.zeros(3))
    counts = np.array([own @ shells_around(sites[shell.argmax()]).T for shell in own])
    r, s, t = np.ix_(distances, distances, distances)
    cosines = (s**2 + t**2 - r**2) / (2 * s * t)
    polynomials = legvander(cosines, _DEGREES.max())[..., _DEGREES]
    return distances, own.sum(axis=1), counts[..., None] * polynomials
