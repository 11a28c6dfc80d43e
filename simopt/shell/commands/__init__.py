"""The commands, one module a topic. Each takes `(shell, words)` and returns a `Result`."""
