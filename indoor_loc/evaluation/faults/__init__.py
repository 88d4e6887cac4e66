"""The fault matrix: each sensor of a recording is made to fail in each way, and the run scored."""
