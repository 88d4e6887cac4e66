"""Two-way ranges and time differences of arrival (TDOA), from anchors of known position."""
