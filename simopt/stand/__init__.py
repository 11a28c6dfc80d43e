"""The stand model protocol, and what is written once for every model."""
