import pytest

import hartree_sim as hs
from hartree_sim.lattice.convolution import DirectConvolution
from tests.systems import BINARY, BY_SUBLATTICE, TERNARY, cubic, lopsided_model, overfills


@pytest.mark.parametrize(
    ("model", "alloy", "composition"),
    [
        (cubic(6, approximation="semiclassical"), TERNARY, "exact"),
        (cubic(4, coupling=0), BINARY, "random"),
        (cubic(3, "fcc", temperature=0.5), hs.Alloy({"A": 1}), "random"),
        (lopsided_model(), BY_SUBLATTICE, "random"),
        (lopsided_model(phase=1), BY_SUBLATTICE, "exact"),
    ],
)
@overfills
def test_validate_passes(model, alloy, composition):
    assert set(hs.validate(model, alloy, composition=composition).verdict) == {"pass"}


@pytest.mark.parametrize("route", ["direct", "iteration", "k-space"])
def test_validate_blames_the_route_with_a_wrong_kernel(route):
    model = cubic(6)
    response = model.engine.electrons.response
    if route == "direct":
        wrong = [kernel.copy() for kernel in response.kernels]
        wrong[0][1, 0, 0] += 1e-7
        response.direct = DirectConvolution(*wrong)
    elif route == "iteration":
        model.engine.electrons.real_space_coulomb[1, 0, 0] += 1e-6
    else:
        response.spectra[0][1, 0, 0] *= 1.0001
    table = hs.validate(model, BINARY).set_index("check").verdict.filter(like="delta_n: ")
    assert table.to_dict() == {name: "fail" if route in name else "pass" for name in table.index}
