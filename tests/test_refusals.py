"""Bad input names its cause, and writes nothing."""

from pathlib import Path

import ase
import numpy as np
import pytest

import hartree_sim as hs
from tests.systems import BINARY, COINAGE, PARAMETERS, brass, cubic, lopsided_model

ATOM = [("X", (0, 0, 0))]


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: hs.Supercell("fcx", 3), "Did you mean 'fcc'"),
        (lambda: hs.Supercell("sc", (2, 2)), "one count or three"),
        (lambda: hs.Supercell("sc", 2.5), "whole number"),
        (lambda: hs.Supercell("sc", 10**5), "iB of memory"),
        (lambda: hs.Crystal(np.ones((3, 3)), ATOM, []), "no volume"),
        (lambda: hs.Crystal(np.eye(3), ATOM * 2, []), "coincide"),
        (lambda: hs.Crystal(np.eye(3), ATOM, [(0, 1, (1, 0, 0), 1)]), "missing orbital"),
        (lambda: hs.Crystal(np.eye(3), ATOM, [(0, 0, (s, 0, 0), 1) for s in (1, -1)]), "repeats"),
        (lambda: cubic(filling=1), "strictly between 0 and 1"),
        (lambda: cubic(filling=np.nan), "not a finite number"),
        (lambda: cubic(filling=0.5, mu=0), "alternatives"),
        (lambda: cubic(approximation="classical"), "Set temperature"),
        (lambda: cubic(mu=-50, temperature=0.01).response(), "no states"),
        (lambda: hs.Alloy({"A": 0.6, "B": 0.6}), "sum to 1.2"),
        (lambda: hs.Alloy({"A": 30, "B": 60}), "sum to 90"),
        (lambda: hs.Alloy({"A": -0.5, "B": 1.5}), "0 or more"),
        (lambda: hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1}), "B has no energy"),
        (lambda: hs.closed_form(cubic(), hs.Alloy({"A": 0.5, "B": 0.5})), "no energies"),
        (lambda: hs.closed_form(lopsided_model(), {"P": BINARY}), "Q has no alloy"),
        (lambda: cubic().response().apply(np.zeros((5, 5, 5))), r"shape \(125,\)"),
        (lambda: hs.solve(cubic(), [np.nan] * 125), r"NaN or infinity at index \[0\]"),
        (lambda: hs.simulate(cubic(15), BINARY, 10**8, sites="all"), "keep_sites=False"),
        (lambda: hs.simulate(cubic(80), BINARY, 1, sites="all", method="direct"), "'transform'"),
        (lambda: hs.simulate(cubic(), BINARY, radius=3), "method 'local'"),
        (lambda: hs.simulate_to("out", cubic(), BINARY, realisations=9), "mean 'realizations'"),
        (lambda: hs.effective_medium(lopsided_model(), BINARY), "one band"),
        (lambda: hs.scan(cubic(), BINARY, {"filing": [0.1]}), "Did you mean 'filling'"),
        (lambda: hs.predict(PARAMETERS, ase.Atoms("Cu", pbc=True)), "no periodic cell"),
        (
            lambda: hs.predict(PARAMETERS, ase.Atoms("Ag", cell=[3] * 3, pbc=True)),
            "cover Cu, Zn only",
        ),
        (lambda: hs.predict(PARAMETERS, ase.Atoms("CuZn", cell=[3] * 3, pbc=True)), "0 Å apart"),
        (
            lambda: hs.predict(PARAMETERS, ase.Atoms("Cu99999", cell=[99] * 3, pbc=True)),
            "0 Å apart",
        ),
        (
            lambda: hs.predict(PARAMETERS, ase.Atoms("Cu", cell=[9, 9, 1e-4], pbc=True)),
            "almost no volume",
        ),
        (lambda: hs.predict(PARAMETERS, ase.Atoms("Cu", cell=[3] * 3, pbc=[0, 0, 1])), "wires"),
        (lambda: hs.predict(PARAMETERS, brass(), periodic="xy", size=(1, 1, 2)), "not periodic"),
        (lambda: hs.save_parameters(PARAMETERS, "absent/p.toml"), "folder that exists"),
        (lambda: hs.NeighbourTerms({"A": 9}, {"A": 0}, 0, {"A": 0.1}, 1.4), "every pair of A"),
        (lambda: hs.NeighbourTerms({"A": 9}, {"A": 0}, 0, {"A": {"A": 0}}, 1.4, s2={}), "Give s2"),
        (lambda: hs.NeighbourTerms({"A": 9}, {"A": 0}, 0, {"A": {"A": 0}}, 2.9), "no ratio"),
        (lambda: hs.Parameters({"A": 9}, {"A": 0}, neighbours=COINAGE.neighbours), "same species"),
        (lambda: hs.must_qv_block(PARAMETERS), "potential_offset"),
    ],
)
def test_python_refusals(job, cause):
    with pytest.raises(hs.HartreeError, match=cause):
        job()


def test_descriptions_are_immutable():
    model = cubic()
    for target, name in ((model, "filling"), (model.cell, "size"), (BINARY, "energies")):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(target, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        model.cell.positions[0] = 1


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate --filling 1.5", "strictly between"),
        ("simulate --filling nan", "not a finite number"),
        ("simulate --size 15x", "15x15x16"),
        ("simulate --size 5000", "iB of memory"),
        ("simulate --realizations 1.5", "not a whole number"),
        ("simulate --realizations 1e12 --sites all", "of disk free"),
        ("simulate --concentrations A=0.5,A=0.5", "twice"),
        ("simulate --coupling 9", "charge-density wave"),
        ("simulate --method exact --size 30", "Use method 'local'"),
        ("simulate --parameters AuPd --filling 0.3", "no role for filling"),
        ("scan --parameters AuPd --vary w=1,2", "Unknown parameter to vary"),
        ("scan --parameters AuPd --vary concentration.Au=0,1 --filling-range .1,.2", "no filling"),
        ("validate --parameters AuPd --nonlinear exact", "no higher orders"),
        ("simulate paper --concentrations Co=0.5,Ni=0.5", "energies for these species"),
        ("simulate --resume", "no run to resume"),
        ("simulate papr", "Did you mean 'paper'"),
        (
            "simulate typo.toml",
            "typo.toml: Unknown key 'realisations'. Did you mean 'realizations'",
        ),
        ("simulate --out typo.toml/run", "is a file"),
        ("validate --size 100", "limit of 300,000"),
        ("scan", "nothing to vary"),
        ("scan --vary filling=0:1", "first:last:count"),
        ("medium cscl", "one band"),
        ("medium --size 1", "larger size"),
        ("simulate --energies A=1e200,B=0", "overflow"),
        ("export AuPd --species Au,au", "repeats"),
        ("reproduce --figures qvv", "Did you mean 'qv'"),
        ("fit missing.dat", "Cannot read missing.dat"),
        ("fit typo.toml", "no per-atom charges"),
        ("predict AuPd typo.toml", "typo.toml is of an unknown format"),
        ("predict AuPd --size 2000", "iB of memory"),
    ],
)
def test_command_refusals(cli, command, cause):
    Path("typo.toml").write_text("realisations = 10\n")
    assert cause in cli(command, status=2)
    assert [path.name for path in Path().iterdir()] == ["typo.toml"]
