"""Radio maps from recordings whose positions are known."""
