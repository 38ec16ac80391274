"""Reading a report, as text and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HOSTILE = "</script><img/src=x/onerror=document.title='run'><b>&amp;"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Page:
    """The text of a report, and its charts by title and view."""

    def __init__(self, folder):
        self.html = (Path(folder) / "report.html").read_text(encoding="utf-8")
        bare = re.sub(r"<(script|style)\b.*?</\1>", "", self.html, flags=re.S)
        self.text = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", bare)).split())
        self.charts, self.labels = {}, {}
        for figure in re.findall(r"<figure.*?</figure>", self.html, re.S):
            title = html.unescape(re.search(r'role="img" aria-label="(.*?)"', figure)[1])
            self.charts[title] = json.loads(re.search(r'application/json">(.*?)</script>', figure, re.S)[1])
            self.labels[title] = "".join(re.findall(r'class="basis">(.*?)<', figure))

    def lines(self, title, view=0):
        return {trace["name"]: trace["y"] for trace in self.charts[title][view]["data"]}


def whole(folder):
    page = Page(folder)
    assert "is left out" not in page.text
    return page


def in_browser(folder):
    """The page once a browser without a network has drawn every chart of it, with no complaint."""
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--enable-logging=stderr", *(f"--disable-{name}" for name in quiet)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={Path(tempfile.mkdtemp(dir='.')).resolve()}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    address = Path(folder, "report.html").resolve().as_uri()
    shown = subprocess.run([BROWSER, *flags, "--dump-dom", address], capture_output=True, timeout=180)
    page = re.sub(r'data-unformatted=".*?"|<script\b.*?</script>', "", shown.stdout.decode(), flags=re.S)
    assert b"CONSOLE" not in shown.stderr
    assert 'data-drawn="all"' in page, shown.stderr.decode()
    assert page.count('class="plot-container') == len(Page(folder).charts)
    return page


def drawn(folder):
    """A whole report, which is also opened in a browser if there is one."""
    if BROWSER:
        in_browser(folder)
    return whole(folder)
