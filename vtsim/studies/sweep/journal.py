"""The finished cases of a sweep, kept beside its table until that is written."""

import json
from pathlib import Path
from typing import Any


class Journal:
    """A line of JSON for each case, by a fingerprint of all its inputs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.done: dict[str, dict[str, Any]] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            try:
                fingerprint, summary = json.loads(line)
                self.done[fingerprint] = dict(summary)
            except (ValueError, TypeError):
                continue  # Cut short by a kill: that case runs again.

    def add(self, fingerprint: str, summary: dict[str, Any]) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([fingerprint, summary]))

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
