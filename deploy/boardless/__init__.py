"""Check a neural network on microcontroller firmware without a board.

The names in `__all__` are the public API. Each is imported on first use, which keeps
`boardless --help` and the start of every pytest run quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from boardless.api.boards import list_boards as list_boards
    from boardless.api.build import BuildResult as BuildResult
    from boardless.api.build import build as build
    from boardless.api.check import check as check
    from boardless.api.compare import compare as compare
    from boardless.api.doctor import Finding as Finding
    from boardless.api.doctor import doctor as doctor
    from boardless.api.evaluate import evaluate as evaluate
    from boardless.api.export import export as export
    from boardless.api.flash import flash as flash
    from boardless.api.generate import generate as generate
    from boardless.api.init import init as init
    from boardless.api.inspect import Inspection as Inspection
    from boardless.api.inspect import inspect as inspect
    from boardless.api.merge import merge as merge
    from boardless.api.optimize import Optimization as Optimization
    from boardless.api.optimize import optimize as optimize
    from boardless.api.project import check_project as check_project
    from boardless.api.run import RunningBoard as RunningBoard
    from boardless.api.run import open_board as open_board
    from boardless.api.run import run as run
    from boardless.api.setup import set_up as set_up
    from boardless.api.train import train as train
    from boardless.errors import BoardlessError as BoardlessError
    from boardless.errors import DoesNotFitError as DoesNotFitError
    from boardless.errors import InputError as InputError
    from boardless.errors import TargetError as TargetError
    from boardless.errors import ToolError as ToolError
    from boardless.errors import UnsupportedModelError as UnsupportedModelError
    from boardless.report import write_report as write_report
    from boardless.report.json_file import read_report as read_report
    from boardless.results import CheckResult as CheckResult
    from boardless.results import Report as Report

__version__ = "0.1.0"

_MODULE_OF = {
    "check": "api.check",
    "check_project": "api.project",
    "run": "api.run",
    "open_board": "api.run",
    "RunningBoard": "api.run",
    "generate": "api.generate",
    "inspect": "api.inspect",
    "Inspection": "api.inspect",
    "list_boards": "api.boards",
    "compare": "api.compare",
    "merge": "api.merge",
    "init": "api.init",
    "write_report": "report",
    "read_report": "report.json_file",
    "CheckResult": "results",
    "Report": "results",
    "optimize": "api.optimize",
    "Optimization": "api.optimize",
    "export": "api.export",
    "build": "api.build",
    "BuildResult": "api.build",
    "flash": "api.flash",
    "doctor": "api.doctor",
    "Finding": "api.doctor",
    "set_up": "api.setup",
    "train": "api.train",
    "evaluate": "api.evaluate",
    "BoardlessError": "errors",
    "DoesNotFitError": "errors",
    "InputError": "errors",
    "TargetError": "errors",
    "ToolError": "errors",
    "UnsupportedModelError": "errors",
}

__all__ = sorted(_MODULE_OF)

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'boardless' has no attribute {name!r}")
        return getattr(import_module(f"boardless.{_MODULE_OF[name]}"), name)

    def __dir__():
        return __all__
