"""The one error that the command line shows without a traceback."""


class UserError(ValueError):
    """Bad input or a bad setting. The message names the cause and the cure."""
