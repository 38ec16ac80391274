"""A MkDocs hook that typesets equations as MathML, which browsers draw with no script and no network.

The pages write them as GitHub does: between dollar signs, or in a fenced block of the language ``math``.
"""

from __future__ import annotations

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FENCE = re.compile(r"^```math\n(.*?)\n```$", re.S | re.M)
_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _FENCE.sub(lambda block: f"$$\n{block[1]}\n$$", markdown)


def on_page_content(content: str, *, page: Any, **_: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know.
        if unknown := re.search(r"\\[A-Za-z]+", mathml):
            raise PluginError(f"{page.file.src_uri}: {unknown[0]} cannot be typeset, in {latex}")
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return _MARKED.sub(typeset, content)
