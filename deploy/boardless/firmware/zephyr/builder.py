"""From a request to a Zephyr image: generate, build, size TFLM's arena, and cache."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from boardless.base.cache import cache_root, content_key
from boardless.base.progress import announce
from boardless.boards import Board, Region
from boardless.errors import InputError, ToolError, UnsupportedModelError
from boardless.firmware.elf import Elf
from boardless.firmware.fit import overflow_error
from boardless.firmware.image import GUARD_BYTES, BuildRequest, Firmware
from boardless.firmware.zephyr.arena import OpenTrial, open_arm_trial, smallest_arena
from boardless.firmware.zephyr.generated import Generated, generate
from boardless.firmware.zephyr.store import StoredImage, find_image, prune, store_image
from boardless.firmware.zephyr.tflm import operator_layers
from boardless.firmware.zephyr.tree import BuildTree, Configuration, LinkOverflowError
from boardless.firmware.zephyr.workspace import require_workspace
from boardless.graph.model import Graph

_ERROR_STRINGS = "-DCONFIG_BOARDLESS_TFLM_ERROR_STRINGS=y"
_ARENA_OPTION = "CONFIG_BOARDLESS_TFLM_ARENA_BYTES"


class _RefusedError(UnsupportedModelError):
    """TFLM fails on the target in an arena of any size."""


@dataclass(frozen=True)
class ZephyrOptions:
    application: Path | None = None
    """A recipe's `zephyr/` folder, to build in place of the protocol runner."""
    cmake_arguments: tuple[str, ...] = ()
    """Definitions such as -DCONFIG_X=y. Anything else goes to `west build` itself."""
    open_trial: OpenTrial | None = None
    """Runs TFLM to size its arena, on a core that Unicorn cannot do that for."""


def build_firmware(request: BuildRequest, options: ZephyrOptions | None = None) -> Firmware:
    build = ZephyrBuild(request, options or ZephyrOptions())
    if image := find_image(build.key):
        return build.firmware(image)
    with build.tree() as tree:
        # Another process may have built it while this one waited for the tree.
        image = find_image(build.key)
        return build.firmware(image) if image else build.make(tree)


class ZephyrBuild:
    def __init__(self, request: BuildRequest, options: ZephyrOptions) -> None:
        self.request, self.options = request, options
        self.configuration = _configure(request, options)
        compiled = request.compiled if request.engine == "compiled" else None
        self.generated: Generated = generate(
            request.graph, compiled, request.pipeline, request.save_ram
        )
        sources = (part for entry in sorted(self.generated.files.items()) for part in entry)
        # ninja knows the files that it read, but not of one that has been added since.
        own_files = sorted(map(str, options.application.rglob("*"))) if options.application else []
        self.tree_name = content_key([self.configuration.describe()])
        self.open_trial = open_arm_trial if request.board.is_arm else options.open_trial
        sized_by = "target" if self.open_trial else "host"
        self.key = content_key([self.tree_name, sized_by, *sources, *own_files])

    @contextmanager
    def tree(self, folder: Path | None = None) -> Iterator[BuildTree]:
        """A tree of this build's own in `folder`, or the one that every model shares."""
        if folder is None:
            prune(cache_root() / "zephyr-trees", "zephyr-build.log")
            folder = cache_root() / "zephyr-trees" / self.tree_name
        tree = BuildTree(folder, self.configuration)
        try:
            with tree.locked():
                yield tree
        except _RefusedError:
            # Only now that the tree is free for other models, since this is a whole new build.
            if _ERROR_STRINGS not in self.options.cmake_arguments:
                announce(f"{self.request.name}: TFLM refuses it; rebuilding to learn why")
                arguments = (*self.options.cmake_arguments, _ERROR_STRINGS)
                build_firmware(self.request, replace(self.options, cmake_arguments=arguments))
            raise

    def make(self, tree: BuildTree) -> Firmware:
        """Leaves the image in the tree, as `west flash` needs it."""
        if self.request.engine == "tflm":
            self._link(tree, self._tflm_arena(tree))
        else:
            self._link(tree)
        compiler = f"{tree.compiler()}, Zephyr {self.configuration.workspace.version_name}"
        image = StoredImage(tree.elf, compiler, tree.regions())
        return self.firmware(store_image(self.key, image, tree.dependencies()))

    def firmware(self, image: StoredImage) -> Firmware:
        request, engine = self.request, self.generated.engine
        contents = Elf.read(image.elf)
        return Firmware(
            elf=image.elf,
            board=_with_regions(request.board, image.regions),
            engine=request.engine,
            os="zephyr",
            compiler=image.compiler,
            arena_bytes=_arena_bytes(contents),
            inputs=engine.inputs,
            outputs=engine.outputs,
            layers=engine.layers,
            build_id=self.generated.build_id,
            region_sizes=contents.region_use(image.regions),
        )

    def _link(self, tree: BuildTree, arena_bytes: int = 0) -> None:
        request = self.request
        self.generated.write(tree.sources, arena_bytes)
        try:
            tree.make(f"{request.name}: building Zephyr for {request.board.name}")
        except LinkOverflowError as error:
            layers = self.generated.engine.layers
            if request.engine == "tflm" and request.graph:
                layers = tuple(operator_layers(request.graph))
            raise overflow_error(
                request.name, request.board, error.region, error.needed, layers
            ) from None

    def _tflm_arena(self, tree: BuildTree) -> int:
        if known := find_image(self.key):
            return _arena_bytes(Elf.read(known.elf))
        graph = self.request.graph
        assert graph is not None
        self._link(tree)
        if chosen := int(tree.option(_ARENA_OPTION) or 0):
            return chosen
        if self.open_trial:
            size = self._arena_on_target(self.open_trial, tree, graph)
        else:
            size = self._arena_on_host(graph)
        return self.generated.engine.arena_bytes + size

    def _arena_on_target(self, open_trial: OpenTrial, tree: BuildTree, graph: Graph) -> int:
        name = self.request.name
        announce(f"{name}: finding TFLM's smallest arena")
        # Room for every tensor at once, twice over for scratch, and for TFLM's records of them.
        room = sum(2 * tensor.nbytes + 1024 for tensor in graph.tensors()) + (1 << 16)
        with open_trial(self.request.board, tree.elf, room) as trial:
            if size := smallest_arena(trial.prepares, trial.runs, trial.limit):
                return size
            # What it said of the arenas that were too small would hide the cause.
            earlier = len(trial.messages)
            trial.runs(trial.limit)
            messages = trial.messages[earlier:]
        raise _RefusedError(
            f"TFLM cannot run {name} on {self.request.board.name}, whatever the arena's size.",
            *list(dict.fromkeys(messages))[:6] or ["It crashes without saying why."],
            "Change that layer, or use --engine compiled if `boardless inspect` finds no problem.",
        )

    def _arena_on_host(self, graph: Graph) -> int:
        """No emulator here runs this image. Host TFLM has the same kernels and larger records."""
        from boardless.verify.host_arena import host_tflm_arena

        size, why_not = host_tflm_arena(graph)
        if size is None:
            raise ToolError(
                f"TFLM's arena on {self.request.board.name} is sized by host TFLM. {why_not}",
                f"Give the size yourself: `boardless build ... -- -D{_ARENA_OPTION}=N`.",
            )
        return size


def _configure(request: BuildRequest, options: ZephyrOptions) -> Configuration:
    board = request.board
    if board.zephyr_target is None:
        raise InputError(
            f"{board.path} names no Zephyr board.",
            'Add a [zephyr] table with target = "NAME", as `west boards` lists it.',
        )
    arguments = [f"-DCONFIG_BOARDLESS_ENGINE_{request.engine.upper()}=y"]
    if options.application:
        arguments.append(f"-DBOARDLESS_APPLICATION={options.application.resolve().as_posix()}")
    arguments += options.cmake_arguments
    return Configuration(require_workspace(), board.zephyr_target, tuple(arguments))


def _arena_bytes(image: Elf) -> int:
    """An application that never runs the model leaves the linker no reason to keep an arena."""
    arena = image.symbols.get("bl_arena")
    return arena.size - 2 * GUARD_BYTES if arena else 0


def _with_regions(board: Board, linked: tuple[Region, ...]) -> Board:
    """Adds RAM that only Zephyr uses, such as the Teensy's OCRAM, priced as the board's slowest."""
    rams = [region for region in board.regions if region.kind == "ram"]
    slowest = max(rams, key=lambda region: region.miss_cycles)
    added = tuple(
        replace(slowest, name=region.name, origin=region.origin, size=region.size, holds=())
        for region in linked
        if board.is_arm and region.kind == "ram" and board.region_at(region.origin) is None
    )
    return replace(board, regions=board.regions + added)
