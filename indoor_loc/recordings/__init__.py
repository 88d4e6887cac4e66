"""Recordings of any format as one stream of records, and the files that we write."""

from .recording import Recording, open_recording

__all__ = ["Recording", "open_recording"]
