"""The sampling engine: configurations, samplers, moments, and where they run."""
