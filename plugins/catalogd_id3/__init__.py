"""Finds and reads the tags that wrap audio: ID3v2, ID3v1, APE and Lyrics3."""
