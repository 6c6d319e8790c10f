"""The errors that users see. Each carries its cause, the next steps and an exit status."""


class BoardlessError(Exception):
    """A failure with a one-line cause, followed by indented details and next steps."""

    exit_code = 2

    def __init__(self, cause: str, *next_steps: str) -> None:
        super().__init__(cause, *next_steps)
        self.cause = cause
        self.next_steps = next_steps

    def __str__(self) -> str:
        return "\n  ".join((self.cause, *self.next_steps))


class InputError(BoardlessError):
    """A file, option or value that cannot be used."""


class UnsupportedModelError(InputError):
    """A well-formed model that the chosen engine cannot run."""


class ToolError(BoardlessError):
    """A compiler, emulator or workspace that is missing or that failed."""


class DoesNotFitError(BoardlessError):
    """The firmware needs more of a memory region than the board has."""

    exit_code = 1


class TargetError(BoardlessError):
    """The firmware faulted, hung or stopped answering."""

    exit_code = 1
