"""Random items with set deliveries, and a brute force that shares no code with the package."""
