"""Where SIMOPT keeps its own files between sessions."""

import os
from pathlib import Path

from platformdirs import user_state_path


def state_folder() -> Path:
    """The home of the history and saved sessions. $SIMOPT_STATE moves it."""
    return Path(os.environ.get("SIMOPT_STATE") or user_state_path("simopt", appauthor=False))
