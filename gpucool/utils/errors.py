"""gpucool's errors and warnings."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_said: set[str] = set()


class InputError(ValueError):
    """Bad input. The message names the input, what was expected and what was received."""


class InputTypeError(InputError, TypeError):
    """An input of the wrong type."""


class UnknownNameError(InputError, KeyError):
    """A tag or key that names nothing, or names something already."""

    __str__ = ValueError.__str__  # KeyError would put the message in quotes


class TooLargeError(InputError, MemoryError):
    """A request that does not fit in memory, on the disk, or within a stated limit."""


class GpucoolWarning(UserWarning):
    """A result may not be what was meant."""


class StepWarning(GpucoolWarning):
    """The time step is too long for the setup."""


def warn(message: str, category: type[Warning] = GpucoolWarning) -> None:
    """Warn at the user's line, however deep inside the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_once(message: str) -> None:
    """In a process, whatever the line that it comes from."""
    if message not in _said:
        _said.add(message)
        warn(message)
