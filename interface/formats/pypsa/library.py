"""PyPSA itself, which is an extra."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridhedge.cases.problems import InputError


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """Import PyPSA, and suppress its check for updates, its messages and its handler on the root logger."""
    try:
        import pypsa
    except ImportError:
        raise InputError("This needs PyPSA. In a clone of gridhedge, run: pip install '.[pypsa]'") from None

    logger, placeholder = logging.getLogger("pypsa"), logging.NullHandler()
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    logging.root.addHandler(placeholder)
    try:
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            warnings.simplefilter("ignore")
            yield pypsa
    finally:
        logging.root.removeHandler(placeholder)
        logger.setLevel(level)
