"""A Pyomo model in, a verified point out. Nothing here knows about inventory."""
