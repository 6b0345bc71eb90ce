"""Files in, readings out. Knows no database."""
