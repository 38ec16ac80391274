"""How the kernels of this subject are compiled.

They take records of many arrays, whose wrappers are slow to compile and whose calls are dear. So only an ``OUTER``
kernel can be called from Python, and a ``SHORT`` one is inlined.
"""

from __future__ import annotations

from typing import Any

_BARE: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

OUTER = _BARE | {"cache": True}
INNER = _BARE | {"no_cpython_wrapper": True}
SHORT = INNER | {"forceinline": True}
