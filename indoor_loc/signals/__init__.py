"""From raw samples to measurements: attitude, steps, standstill and ultrasound."""
