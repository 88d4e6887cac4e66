"""Map matching: floor plans, and how well maps are registered."""
