"""What the nodes share: parameters, the life of a process, diagnostics and message helpers."""
