"""The door: parse loose arguments once, read files, and start a run."""
