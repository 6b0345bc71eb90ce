"""The catalog on disk. All SQL is here."""
