"""Which jar of AMIRIS a run may start."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from gridhedge.pipeline.workspace import Workspace

_JARS: WeakKeyDictionary[Workspace, str | None] = WeakKeyDictionary()


def named_jar(workspace: Workspace) -> str | None:
    """The jar that the caller named. It is noted before a checkpoint is read, which could alter the options."""
    return _JARS.setdefault(workspace, workspace.options.amiris_jar) if isinstance(workspace, Workspace) else None
