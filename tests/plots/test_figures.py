from pathlib import Path

import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.plots.style import palette
from tests.systems import BINARY, TERNARY, cubic


def test_an_element_keeps_its_colour_in_any_company():
    brass, mixed = palette(["Zn", "Cu"]), palette(["Cu", "Xx", "Au", "Zn"])
    assert all(brass[name] == mixed[name] for name in brass)
    assert len(set(mixed.values())) == len(mixed)


def test_the_figure_shows_each_species_line():
    run = hs.simulate(cubic(), BINARY, 500)
    axes = max(hs.plot_qv(run.sites, run.statistics).axes, key=lambda ax: len(ax.lines))
    (x0, y0), (x1, y1) = axes.lines[0].get_xydata()
    assert (y1 - y0) / (x1 - x0) == pytest.approx(run.statistics.slope[0])
    assert len(axes.collections[0].get_offsets()) == 500


def test_a_stored_run_draws_the_closed_forms_lines(tmp_path):
    hs.simulate_to(tmp_path, cubic(), TERNARY, realizations=500)
    axes = max(hs.load_run(tmp_path).plot().axes, key=lambda ax: len(ax.lines))
    (x0, y0), (x1, y1) = axes.lines[3].get_xydata()
    theory = hs.closed_form(cubic(), TERNARY).iloc[1]
    assert [y0, y1] == pytest.approx(theory.slope * np.array([x0, x1]) + theory.intercept)


@pytest.mark.parametrize(
    ("vary", "label"),
    [
        ({"w": [1, 2], "filling": [0.2, 0.3, 0.4]}, "filling"),
        ({"mu": [-1, 0], "eta": [0.5, 1, 2]}, "smearing η"),
        ({"eta": [0.5, 1], "mu": [-2, -1, 0]}, "chemical potential μ"),
        ({"coupling": [1]}, "coupling"),
    ],
)
def test_a_scan_is_drawn_against_its_finest_parameter(vary, label):
    assert hs.plot_scan(hs.scan(cubic(3), BINARY, vary)).axes[0].get_xlabel() == label


@pytest.mark.parametrize("plot", [hs.plot_scan, hs.plot_validation, hs.plot_dos])
def test_a_table_of_another_kind_is_refused(plot):
    with pytest.raises(hs.InputError, match="Pass the result of"):
        plot(hs.closed_form(cubic(), BINARY))


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_vector_figures_stay_small(cli, suffix, start):
    cli(f"simulate --size 4 --realizations 5e4 --figure-format {suffix.upper()} --out run")
    content = Path(f"run/qv.{suffix}").read_bytes()
    assert content.startswith(start)
    assert len(content) < 10**6
    assert not Path("run/qv.png").exists()


def test_a_stored_run_is_drawn_as_one_in_memory(tmp_path):
    model, options = hs.Model(hs.Supercell("sc", 15)), {"realizations": 300_000}
    alloy = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 0.5, "B": -0.5})
    runs = hs.simulate(model, alloy, **options), hs.simulate_to(tmp_path, model, alloy, **options)
    one, other = (run.plot().axes[0].collections[0].get_offsets() for run in runs)
    assert (one == other).all()


def test_a_scans_figure_has_the_spread_and_no_empty_place():
    figure = hs.plot_scan(hs.scan(cubic(3), BINARY, {"filling": [0.3, 0.4]}))
    assert len(figure.axes) == np.prod(figure.axes[0].get_gridspec().get_geometry())
    assert all(axes.lines for axes in figure.axes)
    assert "spread of δn (electrons)" in [axes.get_ylabel() for axes in figure.axes]


@pytest.mark.parametrize("units", ["eV", "Ry"])
def test_the_lines_of_a_joint_fit_pass_through_every_cell(units):
    cells = [hs.read_dft(name) for name in ("CuZn_54_Zn14", "CuZn_54", "CuZn_54_Zn40")]
    for axes in hs.fit(cells, neighbours=False, units=units).plot().axes:
        phi, delta_n = axes.collections[0].get_offsets().T
        ends = [line.get_xydata().T for line in axes.lines if len(line.get_xydata()) == 2]
        misses = [abs(np.polyval(np.polyfit(*end, 1), phi) - delta_n) for end in ends]
        assert np.min(misses, axis=0).max() < 0.005


def test_a_joint_fit_shows_every_cell():
    names = ["CuZn_54_Zn14", "CuZn_54", "CuZn_54_Zn40"]
    figure = hs.fit([hs.read_dft(name) for name in names], neighbours=False).plot()
    for axes, name in zip(figure.axes, names, strict=True):
        assert name in axes.get_title()
        drawn = np.sort(axes.collections[0].get_offsets()[:, 1])
        assert list(drawn) == pytest.approx(sorted(hs.read_dft(name).sites.delta_n))
