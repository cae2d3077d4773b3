"""Questions that take many solves: comparisons, sweeps, sensitivity, the paper's tables and benchmarks."""
