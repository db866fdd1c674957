from pathlib import Path

import pytest

import hartree_sim as hs
from tests.systems import assert_close


@pytest.mark.parametrize(
    ("typed", "used"),
    [
        ("Co=1/3,Cr=1/3,Ni=1/3", [1 / 3] * 3),
        ("Co=0.333,Cr=0.333,Ni=0.333", [1 / 3] * 3),
        ("Co=33.3%,Cr=33.3%,Ni=33.3%", [1 / 3] * 3),
        ("Co=20,Cr=30,Ni=50", [0.2, 0.3, 0.5]),
    ],
)
def test_concentrations_as_people_type_them(cli, typed, used):
    Path("alloy.toml").write_text(f"concentrations = {{ {typed.replace(',', ', ')} }}")
    for source in (f"--concentrations {typed}", "alloy.toml"):
        output = cli(f"simulate {source} --energies Co=1,Cr=0,Ni=-1 --size 3 --realizations 9")
        assert f"Co {used[0]:.6g}, Cr {used[1]:.6g}" in output
        assert_close(hs.load_run("results/simulate").statistics.concentration, used, 1e-15)


@pytest.mark.parametrize(
    "shares", [[0.3, 0.3, 0.3], [0.5, 0.49], [0.333, 0.333, 0.33], [30, 30, 30], [60, 50]]
)
def test_a_sum_that_rounding_cannot_explain_is_refused(shares):
    with pytest.raises(hs.InputError, match="percentages"):
        hs.Alloy(dict(zip("ABC", shares, strict=False)))
