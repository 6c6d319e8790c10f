"""Rewrites the table in docs/operators.md from the compiler's own list of operators."""

from __future__ import annotations

from pathlib import Path

from boardless.compiler.registry import supported_operators
from boardless.graph.tflm_operators import TFLM_OPERATORS

PAGE = Path(__file__).parent.parent / "docs" / "operators.md"
MARKER = "<!-- The table below is written by ci/operator_table.py. -->\n"


def current_page() -> str:
    rows = ["| Operator | Notes | In TFLM |", "|---|---|---|"]
    for kind, support in sorted(supported_operators().items()):
        rows.append(f"| `{kind}` | {support.note} | {'yes' if kind in TFLM_OPERATORS else 'no'} |")
    prose = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return f"{prose}{MARKER}\n" + "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8", newline="\n")
