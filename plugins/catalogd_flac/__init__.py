"""The FLAC plugin: metadata, decoding and verdicts, after RFC 9639."""
