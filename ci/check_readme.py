"""Runs the README's commands, and holds its sample output to the real one.

Commands run in the checkout until the README installs the package, and then in an empty folder.
`sh` and `python` blocks must succeed. In a `console` block, each `$` line is a command, the lines
under it are taken from its output, in order. A command that should fail ends with
`# exits 1`. With --update, the figures in the README are replaced by the present ones.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
BLOCK = re.compile(r"^```(sh|console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These act on the checkout, so .ci/run has a step for each.
STEP_OF = {"make demo": "make demo", "make test": "make test", "pip install .": "make packaging"}


def execute(command: str, folder: Path) -> list[str]:
    print(f"$ {command}", flush=True)
    if step := STEP_OF.get(command.partition("#")[0].strip()):
        if step not in (ROOT / ".ci/run").read_text().splitlines():
            sys.exit(f".ci/run no longer runs `{step}`.")
        return []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    expected = re.search(r"# exits (\d)$", command)
    if done.returncode != int(expected[1] if expected else 0):
        sys.exit(f"{done.stdout}{done.stderr}It exited with {done.returncode}.")
    return [line.rstrip() for line in done.stdout.splitlines()]


def outline(line: str) -> str:
    """A line without its figures, and without the spacing that depends on them."""
    return re.sub(r"[\d,.\s\u2500]+", " ", line).strip()


def refreshed(shown: list[str], output: list[str]) -> list[str]:
    """The lines of `output` that the README shows."""
    remaining = iter(output)
    lines = []
    for line in shown:
        if line.strip() == "...":
            lines.append(line)
        elif (real := next((r for r in remaining if outline(r) == outline(line)), None)) is None:
            sys.exit("\n".join([*output, f"The README shows a line that is not above: {line}"]))
        else:
            lines.append(real)
    return lines


def run_block(language: str, text: str, folder: Path) -> str:
    """The block as it should read."""
    if language == "python":
        name = "test_readme.py" if "def test_" in text else "readme.py"
        (folder / name).write_text(text, encoding="utf-8")
        execute(f"pytest -q {name}" if "def test_" in text else f"python {name}", folder)
    elif language == "sh":
        for command in text.splitlines():
            execute(command, folder)
    else:
        lines = []
        for session in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, *shown = session.splitlines()
            lines += [f"$ {command}", *refreshed(shown, execute(command, folder))]
        return "\n".join(lines) + "\n"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update", action="store_true")
    args = parser.parse_args()
    written = README.read_text(encoding="utf-8")
    installed_at = written.index("\npip install .\n")
    with tempfile.TemporaryDirectory() as empty:

        def run(block: re.Match[str]) -> str:
            folder = Path(empty) if block.end() > installed_at else ROOT
            return f"```{block[1]}\n{run_block(block[1], block[2], folder)}```"

        real, blocks = BLOCK.subn(run, written)
    if not blocks:
        sys.exit("The README has no commands.")
    if args.update:
        README.write_text(real, encoding="utf-8")
    elif real != written:
        sys.exit("The README's figures are out of date. Run `make figures`.")
    print(f"The README's {blocks} blocks of commands work as shown.")


if __name__ == "__main__":
    main()
