"""Skipping tests whose tools are missing, unless BOARDLESS_REQUIRE names them."""

import os

import pytest


def require(tool, present, hint=""):
    """Skip unless `present`. Where BOARDLESS_REQUIRE names `tool`, fail instead."""
    if present:
        return
    reason = f"{tool} is not available. {hint}".strip()
    required = os.environ.get("BOARDLESS_REQUIRE", "").replace(",", " ").split()
    if tool in required:
        pytest.fail(f"BOARDLESS_REQUIRE names {tool}, but {reason}", pytrace=False)
    pytest.skip(reason)
