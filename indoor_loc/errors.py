"""The one exception that bad input raises."""


class InputError(ValueError):
    """A file, parameter or argument is unusable. The message names the place, cause and cure."""
