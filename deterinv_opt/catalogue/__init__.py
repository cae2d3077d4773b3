"""Plans many items together, under a shared budget and storage."""
