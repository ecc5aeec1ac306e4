"""This module says, once, that a private name of Numba has failed us, and what that costs."""

import logging

fallbacks: dict[str, Exception] = {}  # those of this process, with their causes. The tests allow none
linking_errors: list[Exception] = []  # once there is one, this process has given up on linking.py


def note_fallback(consequence: str, error: Exception) -> None:
    """Log that spstorm now works in a slower way. A warning would not do: a user's filter could make it an error."""
    if consequence not in fallbacks:
        fallbacks[consequence] = error
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        message = "Note: spstorm %s, which costs only speed. A private part of Numba may have changed (%s)."
        logging.getLogger("spstorm").warning(message, consequence, cause)
