"""BLE and WiFi signal strengths: what should be received where, and how readings err."""
