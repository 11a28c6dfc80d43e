"""Any result as text, pictures or files. Nothing here knows about forestry."""
