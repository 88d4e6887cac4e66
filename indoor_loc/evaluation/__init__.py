"""Running the estimator over a recording, and judging the result."""

from .drops import Drop
from .metrics import Errors, Score, errors, score
from .runner import Run, localize
from .track import Track

__all__ = ["Drop", "Errors", "Run", "Score", "Track", "errors", "localize", "score"]
