"""`python -m indoor_loc.ros NODE` does what the node's console script does."""

import sys

from .entry import NODES, main

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    sys.exit(f"usage: python -m indoor_loc.ros {{{','.join(NODES)}}} [--ros-args ...]")
sys.exit(main(sys.argv.pop(1)))
