"""A stand's management policy: a model, its parameters, variables and constraints."""
