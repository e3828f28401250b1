"""File names as users write them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]
O_BINARY = getattr(os, "O_BINARY", 0)  # Without it, Windows translates line ends.


def user_path(name: PathLike) -> Path:
    """Expand `~`, which GRC does not. Unlike `Path.expanduser`, take `~odd.wav` as a plain name."""
    return Path(os.path.expanduser(name))  # noqa: PTH111
