"""Where this copy of Boardless came from. The name is not ours in pip's package index, so advice
and generated workflows must always name a place."""

from __future__ import annotations

import importlib.metadata
import json
import re
import shlex
from pathlib import Path
from urllib.parse import urlsplit


def origin() -> Path | str | None:
    """A checkout or a wheel on this disk, or an address that pip takes and that holds no secret."""
    try:
        record = importlib.metadata.distribution("boardless").read_text("direct_url.json")
    except importlib.metadata.PackageNotFoundError:
        return None
    if record is None:
        return None
    facts = json.loads(record)
    url = urlsplit(facts["url"])
    if url.scheme == "file":
        from urllib.request import url2pathname  # Slow to import, and seldom needed.

        return Path(url2pathname(url.path))
    if url.password or url.query or (url.username and url.scheme != "ssh"):
        return None
    vcs = facts.get("vcs_info")
    return f"{vcs['vcs']}+{facts['url']}@{vcs['commit_id']}" if vcs else str(facts["url"])


def with_extra(source: str, extra: str) -> str:
    """pip takes an extra after a path or a name, and before an address."""
    if re.match(r"[\w+]+://", source):
        return f"boardless[{extra}] @ {source}"
    if extras := re.search(r"\[([\w, ]*)\]", source):
        listed = dict.fromkeys((*re.findall(r"\w+", extras[1]), extra))
        return source.replace(extras[0], f"[{','.join(listed)}]", 1)
    if named := re.match(r"boardless(?= *[@=<>~!])", source):
        return f"boardless[{extra}]{source[named.end() :]}"
    return f"{source}[{extra}]"


def how_to_add_extra(extra: str) -> str:
    source = origin()
    if source is None or (isinstance(source, Path) and not source.exists()):
        return f"In a checkout of Boardless, run `pip install '.[{extra}]'`."
    return f"Run `pip install {shlex.quote(with_extra(str(source), extra))}`."
