"""The Markov chain that gives a cell its short-range order, and how it is tuned."""
