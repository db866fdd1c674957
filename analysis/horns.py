"""Where do the horns of δn come from? Each is a count of like atoms among the six neighbours."""

import numpy as np

import hartree_sim as hs

model = hs.Model(hs.Supercell("sc", 15), filling=0.5)
alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
sites = hs.simulate(model, alloy, realizations=100, sites="all").sites

is_a = (sites.species == "A").to_numpy().reshape(-1, *model.cell.size)
neighbours = sum(np.roll(is_a, step, axis) * 1 for axis in (1, 2, 3) for step in (1, -1))
sites["a_neighbours"] = neighbours.ravel()
print(sites[sites.species == "A"].groupby("a_neighbours").delta_n.agg(["count", "mean", "std"]))

nearest = model.response().table().query("distance == 1").M.iloc[0]
print(f"\nThe horns should lie 2 M(1,0,0) = {2 * nearest:.4f} apart.\n")
print(hs.cumulants(model, alloy))
