"""`boardless run`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import boardless
from boardless.cli import options
from boardless.cli.console import showing_progress


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model_options(parser)
    parser.add_argument("--inputs", metavar="FILE", required=True, help=".npy, .npz or CSV")
    parser.add_argument(
        "-o", "--output", metavar="OUT.npz", required=True, help="gets output_0, output_1..."
    )
    options.add_stack_options(parser)


def run(args: Namespace) -> int:
    with showing_progress():
        outputs = boardless.run(
            args.model,
            args.inputs,
            args.output,
            calibration=args.calibration,
            **options.stack_arguments(args),
        )
    print(f"Wrote {args.output}:")
    for name, array in outputs.items():
        print(f"  {name}  {array.dtype} {array.shape}")
    return 0
