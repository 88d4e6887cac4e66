"""The fixed-interval smoother: a record of the forward pass, and the backward pass."""
