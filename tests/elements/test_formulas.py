import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymatgen.core import Composition

import hartree_sim as hs
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import METALS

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
        ("V0.1(NbMoTa)0.3", {"V": 1, "Nb": 3, "Mo": 3, "Ta": 3}),
        ("V0.1(NbMoTa)0.9", {"V": 1, "Nb": 3, "Mo": 3, "Ta": 3}),
        ("Cr40(CoNi)30", {"Cr": 4, "Co": 3, "Ni": 3}),
        ("(CoCrNi)0.33Al0.01", {"Co": 33, "Cr": 33, "Ni": 33, "Al": 1}),
        ("(Fe0.5Co0.5)3Al", {"Fe": 3, "Co": 3, "Al": 2}),
        ("(Fe,Co)3Al", {"Fe": 3, "Co": 3, "Al": 2}),
        ("{CoCrNi}94Al3Ti3", {"Co": 94, "Cr": 94, "Ni": 94, "Al": 9, "Ti": 9}),
        ("{Fe_{3}Co}_{80}Ni_{20}", {"Fe": 3, "Co": 1, "Ni": 1}),
        ("Cr2e-05 Ni0.99998", {"Cr": 2, "Ni": 99998}),
        ("Ni0.99998Cr2E-5", {"Ni": 99998, "Cr": 2}),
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
        ("Ni-Al 5%", "of atoms or by weight"),
        ("Ni50%Al5%", "what is the rest"),
        ("CoCrFeNi-2", "name a sample"),
        ("(CoCr)80Ni20-2", "follows no element"),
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
    [
        ("Ti6Al4V", "Ti 54.5%.*trade name"),
        ("CuZn37", "Zn 97.4%"),
        ("Fe50Mn30Co10Cr5", "sum to 95"),
        ("CoCrFeNi 2", "names a sample"),
        ("AlCr(FeNi)2", "Fe 25.0%.*Al1Cr1Fe1Ni1.*Fe 33.3%.*Al1Cr1Fe2Ni2"),
        ("CoCrNi(AlTi)0.5", "Al 7.1%.*Al0.25Ti0.25.*Al 12.5%.*Al0.5Ti0.5"),
    ],
)
def test_a_formula_that_may_mean_something_else_says_how_it_was_read(formula, words):
    with pytest.warns(hs.HartreeWarning, match=words):
        parse_formula(formula)


ELEMENTS = st.lists(st.sampled_from(list(METALS)), min_size=3, max_size=6, unique=True)
# pymatgen drops a share below 1e-8.
AMOUNTS = st.lists(st.floats(1e-5, 50) | st.integers(1, 50), min_size=6, max_size=6)


def assert_read_as_by_pymatgen(formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.HartreeWarning)  # some look like trade names
        shares = parse_formula(formula)
    assert shares == pytest.approx(Composition(formula).fractional_composition.get_el_amt_dict())


@given(ELEMENTS, AMOUNTS)
def test_without_brackets_every_spelling_of_pymatgens_is_read_as_it_reads_it(elements, amounts):
    composition = Composition(dict(zip(elements, amounts, strict=False)))
    for each in (composition, composition.fractional_composition):
        for formula in (each.formula, each.hill_formula, each.formula.replace(" ", "")):
            assert_read_as_by_pymatgen(formula)


@given(ELEMENTS, st.integers(1, 15), st.sampled_from([1, 100]), st.sampled_from(["()", "[]", "{}"]))
def test_a_bracket_that_only_a_chemists_sum_completes_is_read_as_by_pymatgen(
    elements, each, whole, brackets
):
    host, *group = elements
    rest = 100 - each * len(group)
    inside = "".join(group).join(brackets)
    assert_read_as_by_pymatgen(f"{host}{rest * whole / 100:g}{inside}{each * whole / 100:g}")


@pytest.mark.parametrize(
    "row",
    [
        {"Si": 0, "Co": 1, "Ni": 1},
        pd.Series({"C": 0.0, "Co": 50, "Mg": float("nan"), "Ni": 50}),
        Composition({"Co2+": 0.25, "Co3+": 0.05, "Ni2+": 0.3}),
        Composition("Co45Ni45"),
    ],
)
def test_a_row_of_a_table_or_a_composition_is_an_alloy(row):
    parameters = hs.estimate(row)
    assert parameters.concentrations == pytest.approx({"Co": 0.5, "Ni": 0.5})
    statistics = hs.predict(parameters, size=2, concentrations=row).statistics
    assert statistics["count"].tolist() == [16, 16]
