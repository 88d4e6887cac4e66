"""The measurement models, by kind of sensor."""
