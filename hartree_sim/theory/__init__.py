"""The model, its linear response, closed-form statistics and effective media."""
