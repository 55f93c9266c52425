"""The one error that users are meant to see."""


class InputError(ValueError):
    """Something that the user gave us cannot be used. The text names the cause, on one line."""
