"""The signals that end a node. Imported before ROS is, so that they work from the start."""

import signal

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
