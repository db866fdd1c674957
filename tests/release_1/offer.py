"""What a program can see of the package: signatures, flags, files, columns and some numbers.

``offer.json`` is this module's output at release 1.0.0 (commit 10b1646), and never changes.
Only public names are used here, so that the same code runs on every release.
"""

import contextlib
import inspect
import json
import sys
import tempfile
from pathlib import Path

import ase
import numpy as np
import pandas as pd
import typer.main
from typer.testing import CliRunner

import hartree_sim as hs
from hartree_sim.cli.app import app

ALLOY = hs.Alloy({"A": 0.2, "B": 0.3, "C": 0.5}, {"A": 1, "B": 0.25, "C": -0.5})
BRASS = hs.Alloy({"Cu": 0.4, "Zn": 0.6})
LINES = hs.Parameters(
    {"Cu": 22.0, "Zn": 25.0},
    {"Cu": 1.7, "Zn": -1.9},
    lattice="bcc",
    lattice_constant=2.9,
    concentrations={"Cu": 0.5, "Zn": 0.5},
    potential_offset=16.0,
)
SOLVERS_OWN = ("iterations", "residual", "history")  # a better solver may change their values
# By default, fit has since gained neighbour terms, which predict better. This is the way back.
LINES_ALONE = {"neighbours": False} if "NeighbourTerms" in hs.__all__ else {}
COMMANDS = (
    "simulate --size 4 --realizations 500 --csv",
    "simulate cscl --size 3 --sites all --realizations 9",
    "simulate --parameters lines.toml --size 2 --realizations 9",
    "response cscl --size 3",
    "validate --size 3 --realizations 1e4",
    "scan quaternary --size 3",
    "medium --size 4 --method qv",
    "reproduce --figures green_distance",
    "predict lines.toml cell.extxyz --units Ry",
    "fit charges.csv --structure cell.extxyz",
    "export lines.toml",
)


def digest(value):
    """Plain data; of a column or an array, its length and three of its entries."""
    if isinstance(value, pd.DataFrame):
        return digest({name: column.to_numpy() for name, column in value.items()})
    if hasattr(value, "keys"):
        return {k: None if k in SOLVERS_OWN else digest(v) for k, v in dict(value).items()}
    if isinstance(value, np.ndarray):
        flat = value.ravel().tolist()
        return [len(flat), *flat[:1], *flat[len(flat) // 3 :][:1], *flat[-1:]] if flat else None
    return list(value) if isinstance(value, tuple) else value


def members(value, names):
    return digest({name: getattr(value, name) for name in names.split()})


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in parameters]  # fmt: skip


def signatures():
    model = hs.Model(hs.Supercell("sc", 3))
    methods = {
        "Crystal.bands": model.cell.crystal.bands,
        "Model.response": model.response,
        "Model.replace": model.replace,
        "Model.green_function": model.green_function,
        "Parameters.supercell": LINES.supercell,
        "response.summary": model.response().summary,
        "response.table": model.response().table,
        "response.apply": model.response().apply,
        "run.realization": hs.simulate(model, ALLOY, 1).realization,
    }
    named = {name: getattr(hs, name) for name in hs.__all__ if name not in exceptions()}
    return {name: signature(function) for name, function in (named | methods).items()}


def exceptions():
    kinds = {name: getattr(hs, name) for name in hs.__all__}
    return {
        name: {base.__name__: True for base in kind.__mro__}
        for name, kind in kinds.items()
        if isinstance(kind, type) and issubclass(kind, Exception)
    }


def flags():
    """Each command's flags, and the place of each of its arguments."""
    offered = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        offered[name] = {p.name: [place, p.nargs] for place, p in enumerate(arguments)} | {
            flag: {"is_switch": bool(p.is_flag), "repeats": bool(p.multiple)}
            for p in command.params
            if p not in arguments
            for flag in (*p.opts, *p.secondary_opts)
        }
    return offered


def band_calls():
    model = hs.Model(hs.Supercell("bcc", (2, 3, 4), 1.5), filling=0.4, local_kernel=0.5)
    epsilon, response = hs.realization(model.cell, ALLOY, seed=3).epsilon, model.response()
    law = hs.bivariate_normal(hs.closed_form(model, ALLOY).iloc[0])
    tables = {
        "bands": model.cell.crystal.bands([[0.1, 0.2, 0.3]]),
        "summary": response.summary(),
        "table": response.table(),
        "green_function": model.green_function([0.1, 0.2], (0, 5)),
        "closed_form": hs.closed_form(model, ALLOY),
        "closed_form, exact": hs.closed_form(model, ALLOY, composition="exact", overall=True),
        "distribution": hs.distribution(model, ALLOY, "delta_n", bins=9),
        "cumulants": hs.cumulants(model, ALLOY),
        "bivariate_normal": law.cov,
        "impurity_profile": hs.impurity_profile(model, 0.5),
        "friedel": hs.friedel([1.0, 2.0], 0.7, volume=2.0, mass=0.5),
        "effective_medium": hs.effective_medium(model, ALLOY),
        "medium_green_function": hs.medium_green_function(model, ALLOY, "qv", energies=[0, 1]),
        "realization": hs.realization(model.cell, ALLOY, seed=1, index=70, composition="exact"),
        "validate": hs.validate(model, ALLOY, realizations=10_000).set_index("check").verdict,
        "scan": hs.scan(model, ALLOY, {"concentration.A": [0.1, 0.4], "coupling": [1, 50]}),
    }
    return {name: digest(table) for name, table in tables.items()} | {
        "Supercell": members(model.cell, "lattice size lattice_constant primitive n_sites"),
        "positions": members(model.cell, "positions vectors"),
        "Crystal": members(model.cell.crystal, "vectors units sublattices"),
        "Model": members(model, "filling mu eta temperature hopping coupling local_kernel"),
        "stability": members(model.replace(mu=0.1), "approximation filling stability_margin"),
        "Alloy": members(ALLOY, "concentrations energies species w"),
        "apply": members(response.apply(epsilon, "direct"), "delta_n phi"),
        "solve": members(hs.solve(model, epsilon), "delta_n phi iterations residual history"),
        "solve_nonlinear": members(hs.solve_nonlinear(model, epsilon), "delta_n phi"),
        "plot_qv": len(hs.plot_qv(None, tables["closed_form"]).axes),
    }


def ensemble_calls():
    model, fitted = hs.Model(hs.Supercell("sc", 4)), hs.FittedModel(LINES.supercell(3), LINES)
    runs = {
        "origin": hs.simulate(model, ALLOY, 300, 5),
        "all": hs.simulate(model, ALLOY, 21, 5, "all", "exact", "direct"),
        "local": hs.simulate(model, ALLOY, 3, sites="all", method="local", radius=2),
        "fitted": hs.simulate(fitted, BRASS, 70, sites="all"),
        "fitted origin": hs.simulate(fitted, BRASS, 70, composition="exact"),
        "streamed": hs.simulate_to("streamed", model, ALLOY, realizations=99, method="transform"),
        "loaded": hs.load_run("streamed"),
    }
    return {
        name: members(run, "statistics overall comparison sites options")
        | {"realization": digest(run.realization(2))}
        for name, run in runs.items()
    }


def write_inputs():
    cell = LINES.supercell(3)
    wobble = np.sin(np.arange(3 * cell.n_sites) ** 2).reshape(-1, 3)
    names = np.where(wobble[:, 0] > 0, "Cu", "Zn")
    atoms = ase.Atoms(names, cell.positions + 0.03 * wobble, cell=cell.vectors, pbc=True)
    atoms.write("cell.extxyz")
    sites = hs.predict(LINES, atoms).sites[["species", "delta_n", "phi"]]
    sites.assign(phi=sites.phi + 0.01 * wobble[:, 1]).to_csv("charges.csv", index=False)
    hs.save_parameters(LINES, "lines.toml", units="Ry")
    Path("chain_hr.dat").write_text("\n1\n2\n1 1\n-1 0 0 1 1 -0.5 0\n1 0 0 1 1 -0.5 0\n")
    Path("chain.win").write_text(
        "begin unit_cell_cart\n3 0 0\n0 3 0\n0 0 3\nend unit_cell_cart\n"
        "begin atoms_frac\nCu 0 0 0\nend atoms_frac\nbegin projections\nCu: s\nend projections\n"
    )


def real_alloy_calls():
    structure = hs.read_structure("cell.extxyz")
    dft = hs.read_dft("charges.csv", structure)
    fit, described = (
        hs.fit(dft, units="Ry", **LINES_ALONE),
        "sites statistics electrostatic_energy method units",
    )
    atoms = hs.predict(LINES, size=2).to_atoms()
    stored = "a b species lattice lattice_constant concentrations potential_offset"
    return {
        "read_structure": members(structure, "vectors positions species is_ordered"),
        "read_dft": members(dft, "sites potential_offset source"),
        "read_wannier90": digest(hs.read_wannier90("chain_hr.dat").bands([[0.1, 0, 0]])),
        "fit": members(fit, "lines statistics sites cross_validated_rms"),
        "fit.parameters": members(fit.parameters, stored),
        "fit without a structure": members(hs.fit(hs.read_dft("charges.csv")), "lines sites"),
        "load_parameters": members(hs.load_parameters("lines.toml"), stored),
        "must_qv_block": hs.must_qv_block(LINES, ["Zn", "Cu"]),
        "predict": members(hs.predict(LINES, structure), f"{described} residual"),
        "predict at random": members(hs.predict(LINES, size=4, seed=2), f"{described} iterations"),
        "to_atoms": digest(atoms.arrays) | digest(atoms.info),
    }


def command_files(command, as_first_release=True):
    """The files that a command writes, and the content of its tables."""
    flags = (
        ["--no-neighbours"]
        if as_first_release and LINES_ALONE and command.startswith("fit")
        else []
    )
    with tempfile.TemporaryDirectory() as folder:
        result = CliRunner().invoke(app, [*command.split(), *flags, "--out", folder])
        assert result.exit_code == 0, result.output
        files = {path.name: None for path in sorted(Path(folder).iterdir())}
        tables = {path.name: pd.read_csv(path) for path in Path(folder).glob("*.csv")}
    if "validation.csv" in tables:  # its rows are checks, of which there may come more
        tables["validation.csv"] = tables["validation.csv"][:0]
    return files | {name: digest(table) for name, table in tables.items()}


def commands():
    return {command: command_files(command) for command in COMMANDS}


PARTS = (exceptions, flags, band_calls, ensemble_calls, real_alloy_calls, commands)


def print_record(prepare, parts):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        prepare()
        offer = {part.__name__: part() for part in parts}
    rows = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for name, part in offer.items()
    )
    sys.stdout.write("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    print_record(write_inputs, (signatures, *PARTS))
