"""Write docs/api.md from the docstrings of the public names. A test holds the page to them."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hartree_sim as hs

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
SUBJECTS = {
    "Descriptions": "Supercell Crystal Atom Hopping Model Alloy Parameters NeighbourTerms "
    "FittedModel",
    "Theory": "Response Fields closed_form bivariate_normal distribution cumulants "
    "impurity_profile friedel effective_medium medium_green_function",
    "Solvers": "solve solve_nonlinear Solution",
    "Experiments": "simulate simulate_to load_run Run realization validate scan reproduce Study",
    "Real alloys": "estimate screen fit Fit predict predict_frames Prediction Calculator "
    "short_range_order",
    "Files": "read_dft DFTResult read_structure Structure read_wannier90 load_parameters "
    "save_parameters must_qv_block",
    "Figures": "plot_qv plot_scan plot_screen plot_validation plot_dos",
    "Errors": "HartreeError InputError TooLargeError UnstableError ConvergenceError HartreeWarning",
}
_INTRODUCTION = """\
# API reference

This page lists every public name of `import hartree_sim as hs`. These names, with their arguments,
attributes and table columns, keep working in later releases. Everything else is internal, such as
the subpackages and a model's `engine`. `help(hs.simulate)` and its like show the same text, with an
example that runs.

Results print as a short summary, and as a table in a notebook. A figure is Matplotlib's, which a
notebook displays and `.savefig("name.pdf")` writes.

<!-- Written by analysis/api_reference.py. Edit the docstrings, and run that script. -->
"""
_HEADING = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def sections_of(member: Any) -> dict[str, str]:
    """A docstring in NumPy's style, by heading. The text before any heading is under ""."""
    parts = _HEADING.split(inspect.getdoc(member) or "")
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries_of(section: str) -> list[tuple[str, str]]:
    """The unindented lines of a section, each with the indented text below it."""
    entries = re.findall(r"^(\S.*)\n?((?:(?: .*)?\n?)*?)(?=^\S|\Z)", section, re.MULTILINE)
    return [(head, textwrap.dedent(text).strip()) for head, text in entries]


def public_methods(member: Any) -> Iterator[tuple[str, Any]]:
    """A method is public if its docstring has sections, as no internal one's has."""
    if inspect.isclass(member):
        for name, method in inspect.getmembers(member, inspect.isfunction):
            is_ours = method.__module__.startswith("hartree_sim")
            if is_ours and not name.startswith("_") and len(sections_of(method)) > 1:
                yield name, method


def _call(name: str, member: Any) -> str:
    """The signature without annotations. A class that users never construct has none."""
    if inspect.isclass(member) and "Parameters" not in sections_of(member):
        return name
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(member).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(bare)}"


def _list_item(head: str, text: str) -> str:
    names, _, kind = head.partition(" : ")
    item = f"- `{names}` ({kind})" if kind else f"- `{names}`"
    return f"{item}: {textwrap.indent(text, '  ').lstrip()}" if text else item


def _described(member: Any) -> Iterator[str]:
    """The paragraphs of a docstring as Markdown, without its examples."""
    for heading, text in sections_of(member).items():
        if heading in _LISTS:
            items = [_list_item(*entry) for entry in entries_of(text)]
            yield f"*{heading}*\n" + "\n".join(items)
        elif heading != "Examples":
            yield text.strip()


def reference() -> str:
    """The whole page."""
    paragraphs = [_INTRODUCTION.strip()]
    contents = []
    for subject, names in SUBJECTS.items():
        links = [f"[`{name}`](#{_anchor(name)})" for name in names.split()]
        contents.append(f"- **{subject}:** {', '.join(links)}")
    paragraphs.append("\n".join(contents))
    for subject, names in SUBJECTS.items():
        paragraphs.append(f"## {subject}")
        for name in names.split():
            member = getattr(hs, name)
            paragraphs.append(f"### class {name}" if inspect.isclass(member) else f"### {name}")
            paragraphs += [f"`{_call(name, member)}`", *_described(member)]
            for method_name, method in public_methods(member):
                paragraphs += [f"#### `{name}.{_call(method_name, method)}`", *_described(method)]
    return "\n\n".join(paragraphs).replace("``", "`") + "\n"


def _anchor(name: str) -> str:
    return f"class-{name.lower()}" if inspect.isclass(getattr(hs, name)) else name


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
