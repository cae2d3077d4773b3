"""Accounts for every number in the paper's Section 6, and redraws its figures."""
