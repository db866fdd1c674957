"""Each model claim of Ho et al. beside the value computed here, with a verdict by a stated rule."""

from collections.abc import Iterator

import numpy as np

from hartree_sim.experiments.analytic.closed_forms import closed_form, distribution
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.band import Model
from hartree_sim.paper import model_studies as paper
from hartree_sim.paper.claims import Claim
from hartree_sim.paper.model_studies import BINARY, paper_model


def model_claims() -> list[Claim]:
    return [*_statistics(), *_trends(), *_response(), *_smearing()]


def _statistics() -> Iterator[Claim]:
    from scipy.signal import find_peaks

    run = simulate(paper_model(), BINARY, keep_sites=False)
    correlations = [closed_form(paper_model(n), BINARY).correlation[0] for n in (0.25, 0.5)]
    yield (
        "δn and φ lie on a line for each species",
        "correlation {:.3f} at quarter and {:.3f} at half filling".format(*correlations),
        max(correlations) < -0.9,
    )
    worst = run.comparison.z.abs().max()
    yield (
        "The moments follow from M and M̃",
        f"10⁶ configurations: largest z is {worst:.1f}",
        worst < 4,
    )
    slopes, error = run.statistics.slope, np.hypot(*run.statistics.slope_se)
    yield (
        "All species share one slope",
        f"{slopes[0]:.4f} and {slopes[1]:.4f}, their difference ± {error:.4f}",
        abs(slopes[0] - slopes[1]) < 4 * error,
    )
    peaks = []
    for filling in (0.25, 0.5):
        law = distribution(paper_model(filling), BINARY, "delta_n").query("species == 'A'")
        peaks.append(len(find_peaks(law.density, prominence=0.01 * law.density.max())[0]))
    yield (
        "δn is bell-shaped at quarter filling, and has horns at half filling",
        "peaks of its exact density: {} and {}".format(*peaks),
        peaks[0] == 1 < peaks[1],
    )


def _trends() -> Iterator[Claim]:
    for name, table, key in (
        ("Binary", paper.binary_trends(), "concentration.A"),
        ("Quaternary", paper.quaternary_trends(), "concentration.C"),
    ):
        own = table[table.species == "A"]
        misfit = max(
            np.abs(y - np.polyval(np.polyfit(own[key], y, degree), own[key])).max()
            for y, degree in zip(
                (own[f"{t}_scaled"] for t in paper.TRENDS), (1, 1, 0, 2, 2), strict=True
            )
        )
        yield (
            f"{name} trends collapse: means linear in p, slope constant, variances quadratic",
            "to rounding, at fillings 0.1 to 0.5" if misfit < 1e-9 else f"misfit {misfit:.1g}",
            misfit < 1e-9,
        )
    trend = paper.filling_trends().query("species == 'A' and filling > 0.099")
    columns = trend[["mean_phi", "mean_delta_n", "slope", "var_along"]].abs()
    yield (
        "Means, slope and line length grow with filling",
        f"slope {trend.slope.iloc[0]:.3f} at filling 0.1 and {trend.slope.iloc[-1]:.3f} at 0.5",
        bool((columns.diff().iloc[1:] > 0).all(axis=None)),
    )
    dilute = paper.filling_trends().query("species == 'A'").iloc[0]
    yield (
        "The qV line holds at low filling too",
        f"below filling 0.1 there is no line: at {dilute.filling:g} the slope has changed sign, to "
        f"{dilute.slope:+.3f}, and the correlation is {dilute.correlation:+.2f}",
        dilute.correlation < -0.9,
    )
    turns = int((np.diff(np.sign(np.diff(trend.var_across))) != 0).sum())
    yield (
        "The line width is not monotonic in filling",
        f"{turns} turning points from 0.1 to 0.5",
        turns > 0,
    )
    doped = paper.nonisoelectronic().slope
    yield (
        "Non-isoelectronic doping makes the slope depend on p",
        f"from {doped.iloc[0]:.3f} to {doped.iloc[-1]:.3f}",
        np.ptp(doped) > 1e-3,
    )


def _response() -> Iterator[Claim]:
    model = paper_model()
    local = model.response().summary().A
    yield (
        "A ≈ −0.16 at half filling",
        f"{local:.6f} by the paper's recipe",
        abs(local + 0.16) <= 0.005,
    )
    full = closed_form(model, BINARY).iloc[0]
    semi = closed_form(model.replace(approximation="semiclassical"), BINARY).iloc[0]
    vanishes = semi.var_across < 1e-12
    yield (
        "With B = 0 the line has no width",
        f"{'zero' if vanishes else semi.var_across}, against {full.var_across:.2e} in full",
        vanishes,
    )
    for label, name in (("mean charge", "mean_delta_n"), ("slope", "slope")):
        change = semi[name] / full[name] - 1
        yield (
            f"The semiclassical {label} matches the full one (here: within 10%)",
            f"{semi[name]:.3f} against {full[name]:.3f} at half filling ({change:+.0%})",
            abs(change) < 0.1,
        )
    profile = paper.friedel().query("distance < 10")
    weight = profile.distance**3
    misfit = np.linalg.norm(weight * (profile.delta_n - profile.friedel))
    misfit /= np.linalg.norm(weight * profile.friedel)
    yield (
        "An impurity makes Friedel oscillations, cos(2k_F r)/r³",
        f"within {misfit:.0%} rms for 2 ≤ r < 10 at filling 0.005",
        misfit < 0.15,
    )


def _smearing() -> Iterator[Claim]:
    def under_grid_rule(size: int) -> Model:
        return Model(Supercell("sc", size), eta="grid")

    slopes = [under_grid_rule(size).response().summary().slope for size in (8, 15, 24)]
    yield (
        "15³ sites with η = 1.5 k-spacings stand for the bulk (here: within 5%)",
        "slope {:.3f}, {:.3f}, {:.3f} at 8³, 15³, 24³".format(*slopes),
        abs(slopes[2] / slopes[1] - 1) < 0.05,
    )
    margins = [under_grid_rule(size).stability_margin for size in (16, 128, 192)]
    yield (
        "The uniform state is stable as η → 0 (assumed)",
        "stability margin {:.3f}, {:.3f}, {:.3f} at 16³, 128³, 192³".format(*margins),
        min(margins) > 0,
    )
