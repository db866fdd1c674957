"""Results and figures as a notebook and a type checker see them."""

import base64
import contextlib
import os
from pathlib import Path

import mypy.api
import pytest
from jupyter_client.manager import start_new_kernel

import hartree_sim as hs
from tests.systems import BINARY, PARAMETERS, cubic, noise

SETUP = """
import hartree_sim as hs
model = hs.Model(hs.Supercell("sc", 4))
alloy = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
run = hs.simulate(model, alloy, 100)
"""


@pytest.fixture
def cell_outputs():
    """Runs a cell in a fresh Jupyter kernel, and returns what it displays."""
    manager, client = start_new_kernel()

    def execute(code):
        messages = []
        reply = client.execute_interactive(code, timeout=300, output_hook=messages.append)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [m["content"]["data"] for m in messages if "data" in m["content"]]

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_fresh_kernel_shows_tables_and_each_figure_once(cell_outputs):
    (table,) = cell_outputs(f"{SETUP}run")
    assert "<td>A</td>" in table["text/html"]
    for preamble in ("", "%matplotlib inline\n"):
        (figure,) = cell_outputs(f"{preamble}run.plot()")
        assert base64.b64decode(figure["image/png"]).startswith(b"\x89PNG")


def test_every_result_has_an_exported_class_and_a_short_summary(tmp_path):
    model, prediction = cubic(), hs.predict(PARAMETERS, size=4)
    prediction.sites.to_csv(tmp_path / "sites.csv", index=False)
    dft = hs.read_dft(tmp_path / "sites.csv", prediction.to_atoms())
    for result, kind, fact in (
        (hs.simulate(model, BINARY, 1000), hs.Run, "1,000 configurations of 125 sites"),
        (prediction, hs.Prediction, "128 sites"),
        (dft, hs.DFTResult, "128 atoms from sites.csv"),
        (dft.structure, hs.Structure, "11.6 × 11.6 × 11.6 Å"),
        (hs.fit(dft), hs.Fit, "cross-validated"),
        (model.response(), hs.Response, "stability_margin"),
        (model.response().apply(noise(9, 125)), hs.Fields, "(9, 125)"),
        (hs.solve(model, noise(125)), hs.Solution, "iterations"),
        (hs.reproduce("green_distance"), hs.Study, "1,204 rows"),
    ):
        assert type(result) is kind
        assert fact in repr(result)
        assert fact in result._repr_html_()
        assert len(repr(result)) < 800


def test_type_checkers_see_the_lazy_names(tmp_path):
    program = "import hartree_sim as hs\nrun: int = hs.simulate(hs.Model(hs.Supercell()), 'AB')"
    options = ["--cache-dir", str(tmp_path), "--config-file", os.devnull, "--follow-imports=silent"]
    with contextlib.chdir(Path(hs.__file__).parents[1]):
        report = mypy.api.run([*options, "-c", program])[0]
    assert 'expression has type "Run"' in report
    assert 'Argument 2 to "simulate" has incompatible type "str"' in report
