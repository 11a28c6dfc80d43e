"""The conversation: words, the command table, session state and the front ends."""
