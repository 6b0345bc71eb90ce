"""The query language. catalogd.store.selection turns what is parsed here into SQL."""
