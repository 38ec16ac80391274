"""setuptools' build backend, with an editable installation that editors and type checkers can follow.

``pyproject.toml`` maps the top-level folders to ``gridhedge`` and its subpackages. In an editable installation
setuptools does that with an import hook, which mypy and pyright do not run. Its strict mode links file by file, and so
misses each new file. This backend keeps the hook for Python, and shows the checkers one link for each folder.

Run this file to make the links again after ``build`` has been deleted.
"""

from __future__ import annotations

import base64
import hashlib
import tomllib
import warnings
import zipfile
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parent
# Two roots, since links to the subpackages would otherwise have to lie inside the folder of the package.
_TOP, _BELOW = _ROOT / "build/editable/top", _ROOT / "build/editable/below"
# With the hook ahead of sys.path, Python still imports each file by its real path.
_HOOK_FIRST = "import sys; sys.meta_path.sort(key=lambda hook: '__editable___gridhedge_' not in repr(hook))"


def __getattr__(name: str) -> Any:
    """All other hooks are setuptools' own."""
    from setuptools import build_meta

    return getattr(build_meta, name)


def build_editable(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    from setuptools import build_meta

    name = build_meta.build_editable(wheel_directory, config_settings, metadata_directory)
    try:
        link_folders()
    except OSError as error:
        warnings.warn(f"Editors will not find gridhedge, since links cannot be made here: {error}", stacklevel=1)
    else:
        _add_file(Path(wheel_directory, name), "gridhedge-editable.pth", f"{_TOP}\n{_BELOW}\n{_HOOK_FIRST}\n".encode())
    return name


def link_folders() -> None:
    settings = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in settings["tool"]["setuptools"]["package-dir"].items():
        link = (_BELOW if "." in package else _TOP).joinpath(*package.split("."))
        _link(link, _ROOT / folder)
    # pyright looks into the second root only if it holds a regular package too.
    for name in ("__init__.py", "py.typed"):
        _link(_BELOW / "gridhedge" / name, _TOP / "gridhedge" / name)


def _link(link: Path, target: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target, target_is_directory=target.is_dir())


def _add_file(wheel: Path, name: str, content: bytes) -> None:
    with zipfile.ZipFile(wheel) as archive:
        files = {member: archive.read(member) for member in archive.namelist()}
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    record = next(member for member in files if member.endswith(".dist-info/RECORD"))
    files[record] += f"{name},sha256={digest},{len(content)}\n".encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for member, data in {name: content, **files}.items():
            archive.writestr(member, data)


if __name__ == "__main__":
    link_folders()
