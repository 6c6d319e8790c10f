"""`boardless generate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import boardless
from boardless.cli import options
from boardless.cli.console import showing_progress


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model_options(parser)
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to write")
    parser.add_argument(
        "--name", default="model", help="starts the file names and C identifiers (default: model)"
    )
    parser.add_argument(
        "--portable", action="store_true", help="plain C for any processor, the host included"
    )
    options.add_stack_options(parser, ("board", "optimize"))


def run(args: Namespace) -> int:
    with showing_progress():
        files = boardless.generate(
            args.model,
            args.output,
            name=args.name,
            portable=args.portable,
            calibration=args.calibration,
            **options.stack_arguments(args),
        )
    sources = ", ".join(file.name for file in files if file.suffix != ".h")
    print(f"Wrote {len(files)} files to {args.output}.")
    is_recipe = any(file.name == "bl_pipeline.h" for file in files)
    header = "bl_pipeline.h" if is_recipe else f"{args.name}.h"
    print(f"Build {sources} with -O2. {header} says how to call the model.")
    return 0
