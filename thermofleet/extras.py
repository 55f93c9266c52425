"""Says how to get a library that only research needs."""

import contextlib
from collections.abc import Iterator

from thermofleet.common.errors import InputError


class _MissingError(InputError, ImportError):
    pass


@contextlib.contextmanager
def optional(library: str) -> Iterator[None]:
    """Wraps the library's import."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise _MissingError(f"this needs {library}: pip install 'thermofleet[research]'") from error
