"""What release 1.1.0 added for programs to see: signatures, flags, files, columns and some numbers.

``offer.json`` is this module's output at that release (commit 4af70c4), and never changes.
Only public names are used here, so that the same code runs on every release.
"""

import ase
import ase.io
import numpy as np

import hartree_sim as hs
from tests.release_1.offer import command_files, digest, flags, members, print_record, signature
from tests.release_1.offer import signatures as signatures_of_names

A = {"Cu": 21.0, "Au": 18.0, "Ag": 19.5}
B = {"Cu": 3.0, "Au": -2.5, "Ag": 0.4}
S = {
    own: dict(zip(A, row, strict=True))
    for own, row in zip(A, [[0.1, -0.2, 0.05], [0.15, -0.05, 0], [0.2, -0.1, -0.1]], strict=True)
}
SHARES = {"Cu": 0.5, "Au": 0.25, "Ag": 0.25}
COINAGE = hs.Parameters(
    A,
    B,
    neighbours=hs.NeighbourTerms(A, B, -0.5, S, 2**0.5),
    lattice="fcc",
    lattice_constant=3.87,
    concentrations=SHARES,
    potential_offset=16.0,
)
ENERGIES = {"Cu": 1, "Au": -0.5, "Ag": 0.2}
ORDER = {"Cu-Au": [-0.1, 0.05], "Ag-Ag": 0.1}
COMMANDS = (
    "simulate --parameters coinage.toml --size 3 --realizations 9 --short-range-order Cu-Au=-0.1",
    "scan --parameters coinage.toml --size 3 --vary short_range_order.Cu-Au=-0.1,0",
    "response --parameters coinage.toml --size 3",
    "validate --parameters coinage.toml --size 3 --realizations 1e4",
    "fit CuZn_54 CuZn_54_Zn14",
    "predict coinage.toml frames.extxyz --frames --lammps-data",
    "predict coinage.toml --size 3 --periodic xy --parquet",
    "export coinage.toml --zero-slopes",
)
PREDICTED = "sites statistics electrostatic_energy method units short_range_order"


def wobbled(amount, size=3):
    cell = COINAGE.supercell(size)
    wobble = np.sin(np.arange(3 * cell.n_sites) ** 2).reshape(-1, 3)
    names = np.array(list(A))[np.digitize(wobble[:, 0], [-0.3, 0.6])]
    return ase.Atoms(names, cell.positions + amount * wobble, cell=cell.vectors, pbc=True)


def write_inputs():
    hs.save_parameters(COINAGE, "coinage.toml")
    ase.io.write("frames.extxyz", [wobbled(0.02), wobbled(0.06)])


def signatures():
    methods = {
        "FittedModel.response": hs.FittedModel.response,
        "Fit.plot": hs.Fit.plot,
        "Prediction.plot": hs.Prediction.plot,
        "Prediction.write_lammps_data": hs.Prediction.write_lammps_data,
        "Run.plot": hs.Run.plot,
    }
    return signatures_of_names() | {name: signature(f) for name, f in methods.items()}


def fitted_theory():
    model = hs.FittedModel(COINAGE.supercell(4), COINAGE)
    hexagonal = hs.FittedModel(hs.Supercell("hcp", 4, 2.74, c_over_a=1.6), COINAGE)
    alloy = hs.Alloy(SHARES)
    tables = {
        "closed_form": hs.closed_form(model, alloy),
        "exact": hs.closed_form(model, alloy, composition="exact"),
        "overall": hs.closed_form(model, alloy, overall=True),
        "hcp": hs.closed_form(hexagonal, alloy),
        "distribution": hs.distribution(model, alloy, "delta_n", bins=9),
        "cumulants": hs.cumulants(model, alloy),
        "response": model.response().table(),
        "summary": model.response(alloy).summary(),
        "scan": hs.scan(model, alloy, {"concentration.Cu": [0.2, 0.7]}, balance="Au"),
        "simulate": hs.simulate(model, alloy, 20, sites="all").sites,
    }
    return {name: digest(table) for name, table in tables.items()}


def short_range_order():
    alloy = hs.Alloy(SHARES, ENERGIES, ORDER)
    models = {
        "bcc": hs.Model(hs.Supercell("bcc", 4)),
        "hcp": hs.Model(hs.Supercell("hcp", (5, 5, 4), c_over_a=1.8), local_kernel=1),
        "fitted": hs.FittedModel(COINAGE.supercell(4), COINAGE),
    }
    record = {}
    for name, model in models.items():
        own = hs.Alloy(SHARES, None, ORDER) if name == "fitted" else alloy
        run = hs.simulate(model, own, 12, seed=4, sites="all")
        record[name] = members(run, "statistics overall comparison sites short_range_order")
        record[f"{name}, closed form"] = digest(hs.closed_form(model, own))
        record[f"{name}, overall"] = digest(hs.closed_form(model, own, overall=True))
    record["measured"] = digest(hs.short_range_order(wobbled(0.1), shells=4))
    record["predicted"] = members(hs.predict(COINAGE, size=4, short_range_order=ORDER), PREDICTED)
    return record


def fits_and_predictions():
    record = {}
    for names in (["CuAu_32"], ["bader_CuAu_32_displaced", "bader_CuAu_slab"]):
        fit = hs.fit([hs.read_dft(name) for name in names])
        record[names[0]] = members(fit, "lines errors short_range_order") | {
            "terms": members(fit.parameters.neighbours, "a b K s next_shell"),
            "cell": members(fit.parameters, "bond_length least_coordination mean_phi"),
        }
    for periodic in ("xyz", "xz", "none"):
        record[periodic] = members(hs.predict(COINAGE, wobbled(0.05), periodic=periodic), PREDICTED)
    frames = hs.predict_frames(COINAGE, "frames.extxyz", units="Ry")
    record["frames"] = [frame.electrostatic_energy for frame in frames]
    record["zero slopes"] = hs.must_qv_block(COINAGE, zero_slopes=True)
    record["presets"] = [hs.load_parameters(name).lattice for name in ("CuZn", "cocrfeni")]
    return record


def commands():
    return {command: command_files(command, as_first_release=False) for command in COMMANDS}


PARTS = (flags, fitted_theory, short_range_order, fits_and_predictions, commands)

if __name__ == "__main__":
    print_record(write_inputs, (signatures, *PARTS))
