"""Search for IRDAV's best settings, and measure how much of the result is overfitting."""
