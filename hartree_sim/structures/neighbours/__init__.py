"""Who is whose neighbour: shells, coordination, and the bond matrix W."""
