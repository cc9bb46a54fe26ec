"""Where the results of earlier builds are kept."""

import os
from pathlib import Path

import platformdirs


def default_folder() -> Path:
    """PERDURE_CACHE, or else `perdure` in the system's cache folder for this user."""
    if chosen := os.environ.get("PERDURE_CACHE"):
        return Path(chosen).resolve()
    return platformdirs.user_cache_path("perdure", appauthor=False, opinion=False)
