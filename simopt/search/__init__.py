"""Searches and sweeps. They know only a function, its bounds and its constraints."""
