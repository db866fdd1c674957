"""The fit of the table of Bader charges. docs/theory/bader-charges.md has the model."""
