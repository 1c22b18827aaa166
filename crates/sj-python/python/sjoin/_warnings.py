"""Warnings, attributed to the line that called the package."""

import inspect
import os
import warnings

PACKAGE = os.path.dirname(__file__) + os.sep


class SjoinWarning(UserWarning):
    """An assumption that a join has made, or the likely reason that nothing matched."""


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SjoinWarning, stacklevel=level)
