"""Boards, each described by one TOML file."""

from boardless.boards.board import Board, Region, RegisterStep, Uart
from boardless.boards.loader import DEFAULT_BOARD, board_names, builtin_boards, load_board

__all__ = [
    "DEFAULT_BOARD",
    "Board",
    "Region",
    "RegisterStep",
    "Uart",
    "board_names",
    "builtin_boards",
    "load_board",
]
