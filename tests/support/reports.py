"""Results with chosen figures, for tests of what reads them."""

from dataclasses import replace

from boardless.report import write_report
from boardless.results import ArenaUse, CheckResult, LayerResult, Placement, RegionUse, Report


def layer(index, name, cycles=1000, weights=100, live=500, kind="CONV_2D"):
    return LayerResult(
        index=index,
        kind=kind,
        name=name,
        macs=cycles // 2,
        instructions=cycles - 10,
        core_cycles=cycles,
        live_bytes=live,
        weight_bytes=weights,
    )


LAYERS = (layer(0, "stem"), layer(1, "body", 4000, 900, 2000), layer(2, "head", 500, 50, 300))


def result(layers=LAYERS, **fields):
    """A passing result whose totals follow from its layers."""
    cycles = sum(each.core_cycles for each in layers)
    arena = max(each.live_bytes for each in layers)
    flash = 5000 + sum(each.weight_bytes for each in layers)
    made = CheckResult(
        model="net.tflite",
        board="nucleo_f411re",
        engine="compiled",
        os="bare",
        emulator="unicorn",
        compiler="clang 22",
        passed=not fields.get("failures"),
        samples=8,
        max_abs_diff=0,
        macs=sum(each.macs for each in layers),
        instructions=sum(each.instructions for each in layers),
        core_cycles=cycles,
        estimated_ms=cycles / 96_000,
        estimated_ms_range=(cycles / 100_000, cycles / 80_000),
        arena_bytes=arena,
        stack_bytes=200,
        ram_bytes=arena + 4000,
        flash_bytes=flash,
        regions=(
            RegionUse("FLASH", "flash", flash, 512 * 1024),
            RegionUse("SRAM", "ram", arena + 4000, 128 * 1024),
        ),
        layers=tuple(layers),
        sections=(Placement(".text", "flash", flash), Placement(".bss", "ram", arena + 4000)),
        symbols=(
            Placement("bl_arena", "ram", arena),
            *(Placement(f"{each.name}_weights", "flash", each.weight_bytes) for each in layers),
        ),
        steps=tuple(each.index for each in layers),
        arena_blocks=tuple(
            ArenaUse(each.name, 0, each.live_bytes, position, position)
            for position, each in enumerate(layers)
        ),
    )
    return replace(made, **fields)


def save(path, *results, shard=None):
    write_report(Report(results, shard), json=path)
    return path
