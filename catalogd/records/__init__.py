"""The host's own values: what is read from a file, and what is remembered of a track."""
