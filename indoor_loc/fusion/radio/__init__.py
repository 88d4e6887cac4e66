"""Signal strengths: what should be heard where, and how the readings err."""
