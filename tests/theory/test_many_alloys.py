import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.kernels.many_alloys import Alloys
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL
from hartree_sim.theory.fitted.many_alloys import SIZE, coulomb_unit, moments_of


def random_alloys(count, species, shells=1):
    rng = np.random.default_rng(0)
    return Alloys(
        p=rng.dirichlet(np.ones(species), count),
        a=rng.uniform(1.5, 2.6, (count, species)),
        b=rng.normal(0, 0.3, (count, species)),
        K=rng.normal(0, 0.01, count),
        s=rng.normal(0, 0.01, (count, shells, species, species)),
    )


@pytest.mark.parametrize(
    ("lattice", "volume", "shells"), [("fcc", 12.0, 1), ("bcc", 17.0, 1), ("bcc", 17.0, 2)]
)
def test_a_batch_equals_the_closed_form_of_each_alloy(lattice, volume, shells):
    alloys = random_alloys(3, 4, shells)
    moments = moments_of(lattice, alloys)
    unit = float(coulomb_unit(volume))
    edge = (volume * {"fcc": 4, "bcc": 2}[lattice]) ** (1 / 3)
    for n, (p, a, b, K, s) in enumerate(zip(*alloys, strict=True)):

        def named(values):
            return dict(zip("ABCD", values, strict=True))

        terms = hs.NeighbourTerms(
            named(unit * a),
            named(unit * b),
            unit * K,
            named(map(named, unit * s[0])),
            NEXT_SHELL[lattice],
            s2=named(map(named, unit * s[1])) if shells == 2 else None,
        )
        parameters = hs.Parameters(terms.a, terms.b, neighbours=terms)
        model = hs.FittedModel(hs.Supercell(lattice, SIZE, edge), parameters)
        table = hs.closed_form(model, hs.Alloy(named(p)))
        assert moments.mean[n, :, 0] * unit == pytest.approx(table.mean_phi, rel=1e-9)
        assert moments.mean[n, :, 1] == pytest.approx(table.mean_delta_n, rel=1e-9)
        covariance = moments.covariance[n]
        assert covariance[:, 0, 0] * unit**2 == pytest.approx(table.var_phi, rel=1e-9)
        assert covariance[:, 0, 1] * unit == pytest.approx(table.covariance, rel=1e-9)
        assert covariance[:, 1, 1] == pytest.approx(table.var_delta_n, rel=1e-9)
        margin = hs.scan(model, hs.Alloy(named(p)), {"size": [SIZE]}).stability_margin[0]
        assert moments.margin[n] == pytest.approx(margin, rel=1e-9)


def test_an_unstable_alloy_has_no_numbers_and_spoils_no_other():
    alloys = random_alloys(3, 2)
    alloys.a[1] = 0.5
    moments = moments_of("bcc", alloys)
    assert (moments.margin > 0).tolist() == [True, False, True]
    assert np.isnan(moments.mean).any(axis=(1, 2)).tolist() == [False, True, False]
    assert np.isnan(moments.covariance[1]).all()
