"""YAML, read as plain text, lists and mappings, within limits."""

from __future__ import annotations

import re
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError

from gridhedge.cases.ceilings import YAML_ALIASES, YAML_DEPTH, YAML_VALUES


def load_yaml(text: str) -> Any:
    """Parse YAML, or raise ``YAMLError``. Every scalar is left as text, so that ``007`` and ``no`` can be names."""
    try:
        _check_size(text)
        return YAML(typ="base").load(_with_factors_quoted(text))
    except MarkedYAMLError as error:
        if "found character '\\t'" in (error.problem or ""):
            error.problem = "this line has a tab, where only spaces may stand"
        raise
    except (AssertionError, OverflowError, TypeError, ValueError) as error:
        # The parser lets these out for an unknown version, an impossible escape or a key that is no word.
        raise MarkedYAMLError(problem=str(error)) from None


def key_rows(text: str) -> dict[str, int]:
    """The line of each key of a mapping."""
    root = YAML(typ="base").compose(_with_factors_quoted(text))
    pairs = root.value if root is not None and isinstance(root.value, list) else []
    return {str(key.value): key.start_mark.line + 1 for key, _ in pairs}


def _with_factors_quoted(text: str) -> str:
    """YAML takes a factor such as ``*1.2`` for an alias. Unless there is such an anchor, it is meant as text."""
    if "*" not in text:
        return text
    parsed = list(YAML(typ="base").parse(text))
    anchors = {getattr(event, "anchor", None) for event in parsed if not isinstance(event, events.AliasEvent)}
    for event in reversed(parsed):
        if isinstance(event, events.AliasEvent) and event.anchor not in anchors and re.match(r"\.?\d", event.anchor):
            start, end = event.start_mark.index, event.end_mark.index
            text = f"{text[:start]}'{text[start:end]}'{text[end:]}"
    return text


def _check_size(text: str) -> None:
    """Count what the aliases would expand to, before anything is built."""
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    values = aliases = 0
    for event in YAML(typ="base").parse(text):
        if isinstance(event, events.CollectionStartEvent):
            # An alias inside its own anchor has no end.
            sizes[event.anchor] = YAML_VALUES + 1
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        elif isinstance(event, events.AliasEvent):
            aliases, values = aliases + 1, values + sizes.get(event.anchor, 1)
        elif isinstance(event, events.ScalarEvent):
            event.value.encode()  # An escape can make half a character, which could never be printed.
            sizes[event.anchor], values = 1, values + 1
        for count, ceiling, what in (
            (len(opened), YAML_DEPTH, "levels of nesting"),
            (aliases, YAML_ALIASES, "aliases"),
            (values, YAML_VALUES, "values, with aliases written out"),
        ):
            if count > ceiling:
                problem = f"it has more than the limit of {ceiling:,} {what}"
                raise MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
