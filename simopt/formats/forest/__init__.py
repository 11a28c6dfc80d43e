"""Forest files and stand lists, and the checkpoints and MPS files of a solve."""
