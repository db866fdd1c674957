import pytest

import hartree_sim as hs
from hartree_sim.elements.formulas import parse_formula

AL03 = {"Al": 0.3, "Co": 1, "Cr": 1, "Fe": 1, "Ni": 1}
REFRACTORY = {"Nb": 1, "Mo": 1, "Ta": 1, "W": 1}


@pytest.mark.parametrize(
    ("formula", "amounts"),
    [
        ("CrMnFeCoNi", {"Cr": 1, "Mn": 1, "Fe": 1, "Co": 1, "Ni": 1}),
        ("Al0.3CoCrFeNi", AL03),
        ("Al.3CoCrFeNi", AL03),
        ("Al0,3CoCrFeNi", AL03),
        ("Al₀.₃CoCrFeNi", AL03),
        ("Al$_{0.3}$CoCrFeNi", AL03),
        ("Al0.3(CoCrFeNi)", AL03),
        ("Al0.3 Co1 Cr1 Fe1 Ni1", AL03),
        ("Al=0.3,Co=1,Cr=1,Fe=1,Ni=1", AL03),
        ("Fe50Mn30Co10Cr10", {"Fe": 5, "Mn": 3, "Co": 1, "Cr": 1}),
        ("Fe50-Mn30-Co10-Cr10", {"Fe": 5, "Mn": 3, "Co": 1, "Cr": 1}),
        ("(CoCrNi)94Al3Ti3", {"Co": 94, "Cr": 94, "Ni": 94, "Al": 9, "Ti": 9}),
        ("[(FeCo3)80Ni20]50Cu50", {"Fe": 10, "Co": 30, "Ni": 10, "Cu": 50}),
        ("Nb-Mo-Ta-W", REFRACTORY),
        ("Nb–Mo–Ta–W", REFRACTORY),
        ("Al0NbMoTaW", REFRACTORY),
        ("Cu1/3Au2/3", {"Cu": 1, "Au": 2}),
        ("Ni3(Al,Ti)", {"Ni": 6, "Al": 1, "Ti": 1}),
        ("Cu70% Zn30%", {"Cu": 7, "Zn": 3}),
        ("Al12W1", {"Al": 12, "W": 1}),
        ("Cu54Zn54", {"Cu": 1, "Zn": 1}),
        ("CuAuCu", {"Cu": 2, "Au": 1}),
    ],
)
def test_formulas_as_people_write_them(formula, amounts):
    shares = parse_formula(formula)
    assert list(shares) == list(amounts)
    total = sum(amounts.values())
    assert shares == pytest.approx({name: amount / total for name, amount in amounts.items()})


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("Ti-6Al-4V", "by weight"),
        ("Fe-20 wt% Cr", "by weight"),
        ("nbmotaw", "capital"),
        ("AlxCoCr", "capital"),
        ("CoQq", "Qq is not an element"),
        ("(CoCr", "never closed"),
        ("CoCr)2", "never opened"),
        ("3Co", "follows no element"),
        ("Co0", "no atoms"),
        ("", "no atoms"),
    ],
)
def test_what_is_no_formula_is_refused_with_its_cause(formula, cause):
    with pytest.raises(hs.InputError, match=cause):
        parse_formula(formula)


@pytest.mark.parametrize(
    ("amounts", "shares"),
    [
        ((1, 1, 1), [1 / 3] * 3),
        ((0.5, 1, 1), [0.2, 0.4, 0.4]),
        ((14, 40, 0), [14 / 54, 40 / 54, 0]),
    ],
)
def test_concentrations_may_be_a_ratio(amounts, shares):
    alloy = hs.Alloy(dict(zip("ABC", amounts, strict=True)))
    assert list(alloy.concentrations.values()) == pytest.approx(shares)


@pytest.mark.parametrize(
    ("formula", "words"),
    [("Ti6Al4V", "Ti 54.5%.*trade name"), ("CuZn37", "Zn 97.4%"), ("Fe50Mn30Co10Cr5", "sum to 95")],
)
def test_a_formula_that_may_mean_something_else_says_how_it_was_read(formula, words):
    with pytest.warns(hs.HartreeWarning, match=words):
        parse_formula(formula)
