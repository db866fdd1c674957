"""The band model: the clean crystal, its response, and effective media."""
