"""What the host hands to plugins, and helpers that several of them share."""
