"""A forest plan as a summary, tables, charts and explanations."""
