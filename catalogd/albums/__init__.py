"""Albums, which are derived from tracks and never stored."""
