"""How several child processes share one script's formulas, through files in one folder.

Each child derives the whole script, and then takes whichever formula no other has claimed. So a
child can join at any time, and the one that finishes last finds every outcome.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...system.hashes import digest


@dataclass(frozen=True)
class SharedWork:
    """The formulas of one script, each known by its key."""

    folder: Path

    def claims(self, keys: list[str]) -> Iterator[str]:
        """The keys that fall to this process. Each is claimed when the one before is done."""
        (self.folder / f"{len(keys)}.count").touch()
        for key in keys:
            try:
                self._path(key, "claim").touch(exist_ok=False)
            except FileExistsError:
                continue
            yield key

    def unclaimed(self) -> int:
        """How many formulas wait for a process. It is 0 until one has derived the script."""
        count = max((int(path.stem) for path in self.folder.glob("*.count")), default=0)
        return max(count - len(list(self.folder.glob("*.claim"))), 0)

    def publish(self, key: str, outcome: Any) -> None:
        draft = self._path(key, "draft")
        draft.write_text(json.dumps(outcome), encoding="utf-8")
        draft.replace(self._path(key, "json"))

    def outcomes(self, keys: list[str]) -> list[Any] | None:
        """The outcome for each key, or None while another process is still at work."""
        paths = [self._path(key, "json") for key in keys]
        if not all(path.exists() for path in paths):
            return None
        return [json.loads(path.read_text(encoding="utf-8")) for path in paths]

    def _path(self, key: str, kind: str) -> Path:
        # Two names may differ only in case, which some file systems ignore.
        return self.folder / f"{digest(key)}.{kind}"
