"""What the product raises and warns with. Each message names the cause and, if known, the cure."""

import warnings


class ReflectometerError(ValueError):
    """A setting, file or signal that cannot be used."""


class ReflectometerWarning(UserWarning):
    """Something suspect that did not stop the work."""


def warn(message: str) -> None:
    warnings.warn(message, ReflectometerWarning, stacklevel=3)
