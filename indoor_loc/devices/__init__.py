"""Wire protocols, as bytes in and measurements out, and the transports that carry them."""
