"""Keeps the catalog true to the disk: walks, detects change, compares with baselines."""
