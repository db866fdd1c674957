import ase.build
import numpy as np
import pytest
from scipy.stats import linregress

import hartree_sim as hs
from hartree_sim.formats.charges.reading import DFTResult
from tests.systems import PARAMETERS, as_dft, assert_close, brass, must_run, noise, stretches


def test_fit_recovers_parameters_over_several_compositions():
    cells = [as_dft(PARAMETERS, size=3, concentrations={"Cu": p, "Zn": 1 - p}) for p in (0.3, 0.7)]
    result = hs.fit(cells)
    fitted = result.parameters
    assert dict(fitted.a) == pytest.approx(PARAMETERS.a)
    assert fitted.b["Cu"] - fitted.b["Zn"] == pytest.approx(3.6)
    assert (fitted.lattice, fitted.lattice_constant) == ("bcc", pytest.approx(2.9))
    assert result.cross_validated_rms < 1e-8
    means = cells[1].sites.groupby("species").delta_n.mean()
    assert_close(result.statistics.query("cell == 1").delta, means.Cu - means.Zn, 1e-12)


def test_fit_errors_are_those_of_least_squares():
    sites = as_dft(PARAMETERS, brass()).sites
    sites["phi"] += 0.02 * noise(54)
    line = hs.fit(DFTResult(sites)).lines.set_index("species").loc["Cu"]
    expected = linregress(*sites.query("species == 'Cu'")[["delta_n", "phi"]].to_numpy().T)
    assert [-line.a, line.b, line.a_se, line.b_se] == pytest.approx(
        [expected.slope, expected.intercept, expected.stderr, expected.intercept_stderr]
    )


def test_a_lone_atom_takes_the_pooled_slope(cli):
    atoms = brass()
    atoms.symbols[0] = "Ag"
    parameters = hs.Parameters({**PARAMETERS.a, "Ag": 20}, {**PARAMETERS.b, "Ag": 0})
    as_dft(parameters, atoms).sites.to_csv("table.csv", index=False)
    assert "Ag has too few" in cli("fit table.csv --out fit")
    fitted = hs.load_parameters("fit/parameters.toml")
    assert fitted.notes["pooled"] == ["Ag"]
    assert 22 < fitted.a["Ag"] < 25


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("AuPd_fcc64", [[-1.3199, -0.1457], [-1.1666, 0.1207]]),
        ("CuZn_bcc16", [[-1.6619, 0.1275], [-1.7752, -0.1396]]),
    ],
)
def test_known_lines(public, name, expected):
    result = hs.fit(must_run(public, name), units="Ry")
    assert_close(result.lines[["a", "b"]] * [-1, 1], expected, 1e-4)


@pytest.mark.parametrize(
    ("unit", "name"),
    [
        (ase.build.bulk("Cu", "hcp", a=2.55, covera=1.6, orthorhombic=True), "hcp"),
        (
            ase.Atoms("Cu2", scaled_positions=[[0] * 3, [0.5] * 3], cell=[2.8, 2.8, 3.1], pbc=True),
            None,
        ),
    ],
)
@stretches
def test_a_fit_remembers_its_own_lattice(cli, unit, name):
    atoms, lines = unit.repeat(3), hs.Parameters(PARAMETERS.a, PARAMETERS.b)
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Zn"], len(atoms))
    hs.save_parameters(
        hs.fit(hs.read_dft(hs.predict(lines, atoms).to_atoms())).parameters, "p.toml", units="Ry"
    )
    fitted = hs.load_parameters("p.toml")
    assert fitted.lattice == name
    drawn = hs.predict(fitted, size=5, concentrations={"Cu": 0.2, "Zn": 0.8}).to_atoms()
    shells = [
        np.sort(cell.get_distances(0, range(len(cell)), mic=True))[:15] for cell in (drawn, atoms)
    ]
    assert_close(*shells, 1e-6)
    assert "fail" not in cli("validate --parameters p.toml --size 6 --realizations 2e4")
    cli("simulate --parameters p.toml --size 4 --realizations 9 --out run")
    assert_close(hs.load_run("run").model.cell.vectors, fitted.supercell(4).vectors, 1e-12)
