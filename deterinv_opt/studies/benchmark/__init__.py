"""Solver benchmarks on problems whose optimum is known."""
