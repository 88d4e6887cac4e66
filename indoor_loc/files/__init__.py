"""Reading and writing files as people really save them: encodings, CSV, YAML, limits."""
