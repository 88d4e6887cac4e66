"""Route maps: the measurement, and the hypotheses of which line the vehicle is on."""
