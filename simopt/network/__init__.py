"""Management outlines, their graphs, and the best path through them."""
