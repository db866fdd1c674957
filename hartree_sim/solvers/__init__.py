"""Self-consistency on one explicit cell: linear, species-dependent and nonlinear."""
