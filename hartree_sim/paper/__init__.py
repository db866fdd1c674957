"""The studies, figures and claims of Ho et al."""
