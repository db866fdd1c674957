"""From DFT charges to the parameters of a real alloy."""
