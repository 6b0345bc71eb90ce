"""Helpers that know nothing of audio or the catalog."""
