"""Recordings of any format as one stream of records, and the files that we write."""

from .recording import Recording, open_recording
from .references import is_topic, read_reference

__all__ = ["Recording", "is_topic", "open_recording", "read_reference"]
