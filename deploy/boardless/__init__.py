"""Check a neural network on microcontroller firmware without a board.

The names in `__all__` are the public API. Each is imported on first use, which keeps
`boardless --help` and the start of every pytest run quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from boardless.errors import BoardlessError as BoardlessError
    from boardless.errors import DoesNotFitError as DoesNotFitError
    from boardless.errors import InputError as InputError
    from boardless.errors import TargetError as TargetError
    from boardless.errors import ToolError as ToolError
    from boardless.errors import UnsupportedModelError as UnsupportedModelError

__version__ = "0.1.0"

_MODULE_OF = {
    "check": "api.check",
    "run": "api.run",
    "generate": "api.generate",
    "inspect": "api.inspect",
    "list_boards": "api.boards",
    "optimize": "api.optimize",
    "export": "api.export",
    "build": "api.build",
    "flash": "api.flash",
    "doctor": "api.doctor",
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
