"""The integrity report: gathered once from the catalog, and written in one of four forms."""
