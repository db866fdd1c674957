import inspect

import pytest

import hartree_sim as hs
from analysis import api_reference
from analysis.api_reference import entries_of, public_methods, sections_of

PUBLIC = {name: getattr(hs, name) for name in hs.__all__}
METHODS = {
    f"{name}.{method_name}": method
    for name, member in PUBLIC.items()
    for method_name, method in public_methods(member)
}
NOT_ERRORS = [
    name
    for name, member in PUBLIC.items()
    if not (inspect.isclass(member) and issubclass(member, Exception))
]


def test_the_page_is_what_the_docstrings_say():
    page = api_reference.PAGE.read_text(encoding="utf-8")
    assert page == api_reference.reference(), "Run python analysis/api_reference.py"


def test_the_page_has_every_public_name_once():
    assert sorted(" ".join(api_reference.SUBJECTS.values()).split()) == hs.__all__


@pytest.mark.parametrize("name", [*NOT_ERRORS, *METHODS])
def test_a_docstring_lists_exactly_the_parameters(name):
    member = (PUBLIC | METHODS)[name]
    sections = sections_of(member)
    if inspect.isclass(member) and "Parameters" not in sections:  # a result
        assert entries_of(sections["Attributes"])
        return
    listed = [
        parameter.strip(" *")
        for head, _ in entries_of(sections.get("Parameters", ""))
        for parameter in head.partition(" : ")[0].split(",")
    ]
    assert sorted(listed) == sorted(set(inspect.signature(member).parameters) - {"self"})


@pytest.mark.parametrize("name", NOT_ERRORS)
def test_a_public_name_has_an_example(name):
    assert ">>>" in sections_of(PUBLIC[name])["Examples"]
