"""Measurements that are not rows of a suite, kept in a page's subfolder `run` under a hash of what they depend on."""

import json
from pathlib import Path
from typing import Any

from mpec.core.files.text import write_text

_FORMAT = 1


def keep(folder: Path, key: str, facts: dict[str, Any]) -> None:
    write_text(_file(folder, key), json.dumps({"format": _FORMAT, "facts": facts}))


def recall(folder: Path, key: str) -> dict[str, Any] | None:
    """None if nothing is kept under this key, or if its file is damaged."""
    try:
        saved = json.loads(_file(folder, key).read_bytes())
    except (OSError, ValueError):
        return None
    return saved.get("facts") if isinstance(saved, dict) and saved.get("format") == _FORMAT else None


def _file(folder: Path, key: str) -> Path:
    return folder / "run" / f"{key}.json"
