"""A site as a linear programme, to which each asset adds its own part."""
