"""A MkDocs hook that lays the source out as it is installed, since mkdocstrings cannot follow the folder mapping."""

from __future__ import annotations

import shutil
import tomllib
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority


# Before mkdocstrings, which forgets a path that does not exist.
@event_priority(100)
def on_config(config: Any) -> None:
    root = Path(config.config_file_path).parent
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    tree = root / "build" / "reference"
    shutil.rmtree(tree, ignore_errors=True)
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        target = tree.joinpath(*package.split("."))
        shutil.copytree(root / folder, target, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
