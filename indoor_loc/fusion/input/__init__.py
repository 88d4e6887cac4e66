"""From measurements as they arrive to valid records in time order."""
