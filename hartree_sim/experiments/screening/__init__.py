"""The statistics of many alloys at once, from a table of elements."""
