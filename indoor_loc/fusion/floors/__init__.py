"""Which floor the platform is on, and how high that floor lies."""
