"""Each model claim of Ho et al. beside the value computed here, with a verdict by a stated rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hartree_sim.experiments.analytic.closed_forms import closed_form, distribution
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.band import Model
from hartree_sim.paper import model_studies
from hartree_sim.paper.claims import ABOUT, STRONG_CORRELATION, Claim, polynomial_misfit
from hartree_sim.paper.model_studies import BINARY, SAMPLED_FILLINGS, paper_model

_SIGNIFICANT = 4  # standard errors; among twenty comparisons, chance hardly ever gives more
_ROUNDING = 1e-9  # of a rescaled trend
# The degree in concentration that the paper claims for each trend.
_DEGREES = {"mean_phi": 1, "mean_delta_n": 1, "slope": 0, "var_along": 2, "var_across": 2}


def model_claims() -> list[Claim]:
    """All of them, in the order of docs/paper.md."""
    return [
        *_statistics(),
        _collapse("Binary", model_studies.binary_trends(), "concentration.A"),
        _collapse("Quaternary", model_studies.quaternary_trends(), "concentration.C"),
        *_filling_trends(),
        _nonisoelectronic(),
        _local_response(),
        *_semiclassical(),
        _friedel(),
        *_grid_rule(),
    ]


def _statistics() -> Iterator[Claim]:
    """The qV lines and the distributions of the ±1 binary (sections II D and III)."""
    correlations = [closed_form(paper_model(n), BINARY).correlation[0] for n in SAMPLED_FILLINGS]
    yield Claim(
        "δn and φ lie on a line for each species",
        computed="correlation {:.3f} at quarter and {:.3f} at half filling".format(*correlations),
        holds=max(correlations) < STRONG_CORRELATION,
    )

    run = simulate(paper_model(), BINARY, keep_sites=False)
    largest_z = run.comparison.z.abs().max()
    yield Claim(
        "The moments follow from M and M̃",
        computed=f"10⁶ configurations: largest z is {largest_z:.1f}",
        holds=largest_z < _SIGNIFICANT,
    )

    slope_a, slope_b = run.statistics.slope
    error = np.hypot(*run.statistics.slope_se)
    yield Claim(
        "All species share one slope",
        computed=f"{slope_a:.4f} and {slope_b:.4f}, their difference ± {error:.4f}",
        holds=abs(slope_a - slope_b) < _SIGNIFICANT * error,
    )

    quarter_peaks = _count_peaks(filling=0.25)
    half_peaks = _count_peaks(filling=0.5)
    yield Claim(
        "δn is bell-shaped at quarter filling, and has horns at half filling",
        computed=f"peaks of its exact density: {quarter_peaks} and {half_peaks}",
        holds=quarter_peaks == 1 and half_peaks > 1,
    )


def _count_peaks(filling: float) -> int:
    """Peaks in the exact density of δn on A that stand out by 1% of the highest."""
    from scipy.signal import find_peaks

    law = distribution(paper_model(filling), BINARY, "delta_n").query("species == 'A'")
    peaks, _ = find_peaks(law.density, prominence=0.01 * law.density.max())
    return len(peaks)


def _collapse(name: str, table: pd.DataFrame, concentration: str) -> Claim:
    """Whether one polynomial fits each rescaled trend at all fillings (sections III E, F)."""
    rows = table[table.species == "A"]
    misfit = max(
        polynomial_misfit(rows[concentration], rows[f"{trend}_scaled"], degree)
        for trend, degree in _DEGREES.items()
    )
    collapses = misfit < _ROUNDING
    return Claim(
        f"{name} trends collapse: means linear in p, slope constant, variances quadratic",
        computed="to rounding, at fillings 0.1 to 0.5" if collapses else f"misfit {misfit:.1g}",
        holds=collapses,
    )


def _filling_trends() -> Iterator[Claim]:
    """How the equiatomic binary's statistics depend on filling (section III E)."""
    all_fillings = model_studies.filling_trends().query("species == 'A'")
    trend = all_fillings.query("filling > 0.099")  # from 0.1, however that is rounded
    magnitudes = trend[["mean_phi", "mean_delta_n", "slope", "var_along"]].abs()
    growth = magnitudes.diff().iloc[1:]
    slopes = trend.slope
    yield Claim(
        "Means, slope and line length grow with filling",
        computed=f"slope {slopes.iloc[0]:.3f} at filling 0.1 and {slopes.iloc[-1]:.3f} at 0.5",
        holds=bool((growth > 0).all(axis=None)),
    )

    dilute = all_fillings.iloc[0]
    yield Claim(
        "The qV line holds at low filling too",
        computed=(
            f"below filling 0.1 there is no line: at {dilute.filling:g} the slope has changed "
            f"sign, to {dilute.slope:+.3f}, and the correlation is {dilute.correlation:+.2f}"
        ),
        holds=dilute.correlation < STRONG_CORRELATION,
    )

    directions = np.sign(np.diff(trend.var_across))
    turns = np.count_nonzero(np.diff(directions))
    yield Claim(
        "The line width is not monotonic in filling",
        computed=f"{turns} turning points from 0.1 to 0.5",
        holds=turns > 0,
    )


def _nonisoelectronic() -> Claim:
    """The slope must change within the three decimals that are shown (appendix F)."""
    slopes = model_studies.nonisoelectronic().slope
    return Claim(
        "Non-isoelectronic doping makes the slope depend on p",
        computed=f"from {slopes.iloc[0]:.3f} to {slopes.iloc[-1]:.3f}",
        holds=np.ptp(slopes) > 1e-3,
    )


def _local_response() -> Claim:
    """A must round to the two decimals that the paper prints (appendix D 2)."""
    local = paper_model().response().summary().A
    return Claim(
        "A ≈ −0.16 at half filling",
        computed=f"{local:.6f} by the paper's recipe",
        holds=abs(local + 0.16) <= 0.005,
    )


def _semiclassical() -> Iterator[Claim]:
    """What setting B = 0 changes at half filling (sections V A and V B)."""
    model = paper_model()
    full = closed_form(model, BINARY).iloc[0]
    local = closed_form(model.replace(approximation="semiclassical"), BINARY).iloc[0]
    vanishes = local.var_across < 1e-12
    width = "zero" if vanishes else local.var_across
    yield Claim(
        "With B = 0 the line has no width",
        computed=f"{width}, against {full.var_across:.2e} in full",
        holds=vanishes,
    )
    for label, name in (("mean charge", "mean_delta_n"), ("slope", "slope")):
        change = local[name] / full[name] - 1
        yield Claim(
            f"The semiclassical {label} matches the full one (here: within 10%)",
            computed=f"{local[name]:.3f} against {full[name]:.3f} at half filling ({change:+.0%})",
            holds=abs(change) < ABOUT,
        )


def _friedel() -> Claim:
    """The lattice against the continuum (appendix A), weighted by r³ so that all periods count."""
    profile = model_studies.friedel().query("distance < 10")
    weight = profile.distance**3
    error = np.linalg.norm(weight * (profile.delta_n - profile.friedel))
    misfit = error / np.linalg.norm(weight * profile.friedel)
    return Claim(
        "An impurity makes Friedel oscillations, cos(2k_F r)/r³",
        computed=f"within {misfit:.0%} rms for 2 ≤ r < 10 at filling 0.005",
        holds=misfit < 0.15,  # the band is not quite parabolic at this filling
    )


def _grid_rule() -> Iterator[Claim]:
    """What tying η to the k-spacing does as the cell grows (appendix D 3)."""

    def under_grid_rule(size: int) -> Model:
        return Model(Supercell("sc", size), eta="grid")

    slopes = [under_grid_rule(size).response().summary().slope for size in (8, 15, 24)]
    yield Claim(
        "15³ sites with η = 1.5 k-spacings stand for the bulk (here: within 5%)",
        computed="slope {:.3f}, {:.3f}, {:.3f} at 8³, 15³, 24³".format(*slopes),
        holds=abs(slopes[2] / slopes[1] - 1) < 0.05,
    )
    # Even sizes, which hold the wavevector (π, π, π) of the charge-density wave.
    margins = [under_grid_rule(size).stability_margin for size in (16, 128, 192)]
    yield Claim(
        "The uniform state is stable as η → 0 (assumed)",
        computed="stability margin {:.3f}, {:.3f}, {:.3f} at 16³, 128³, 192³".format(*margins),
        holds=min(margins) > 0,
    )
