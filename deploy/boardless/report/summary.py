"""The words and rows that the terminal, Markdown and HTML reports share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from boardless.base.wording import counted, format_bytes
from boardless.gate.budgets import REGION
from boardless.results import CheckResult, LayerResult, Report
from boardless.results.metrics import METRICS, Metric

OVERVIEW_HEADINGS = ("Model", "Board", "Result", "Cycles", "Time", "Arena", "RAM", "Flash")
OVERVIEW_TEXT_COLUMNS = 3

_FAILURE_WORDS = {
    "error": "ERROR",
    "fit": "NO FIT",
    "fault": "FAULT",
    "mismatch": "MISMATCH",
    "budget": "OVER BUDGET",
    "growth": "GREW",
}


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    basis: str
    """How it was obtained, or what it is a share of."""
    budget: str = ""
    passed: bool = True
    fill: float | None = None
    """How much of its budget it takes or, without one, of the board."""


def status(result: CheckResult) -> str:
    if result.passed:
        return "PASS"
    return next((word for kind, word in _FAILURE_WORDS.items() if result.failed_on(kind)), "FAIL")


def verdict(report: Report) -> str:
    total = len(report.results)
    failed = sum(not result.passed for result in report.results)
    shard = f" in shard {report.shard.index}/{report.shard.count}" if report.shard else ""
    if failed == total > 0:
        return f"{counted(total, 'check')} failed{shard}"
    if failed:
        return f"{failed:,} of {counted(total, 'check')} failed{shard}"
    return f"{counted(total, 'check')} passed{shard}"


def stack(result: CheckResult) -> str:
    parts = (
        f"{result.engine} engine",
        "" if result.optimize == "speed" else f"optimised for {result.optimize}",
        "no OS" if result.os == "bare" else result.os,
        result.compiler,
        result.emulator or "real board",
    )
    return ", ".join(part for part in parts if part)


def outputs(result: CheckResult) -> str:
    if result.max_abs_diff is None:
        return "not compared"
    inputs = counted(result.samples, "input")
    if result.tensors_bounded and not result.failed_on("mismatch"):
        return f"within {result.max_abs_diff:.2g} of the reference on {inputs}"
    if result.max_abs_diff == 0:
        return f"{'equal' if result.failed_on('mismatch') else 'bit-exact'} on {inputs}"
    return f"differ by up to {result.max_abs_diff:g} on {inputs}"


def evidence(result: CheckResult) -> list[tuple[str, str]]:
    """Labelled lines on how much of the model was compared, and with what."""
    if result.tensors_total is None:
        return []
    tensors = f"{result.tensors_compared:,} of {result.tensors_total:,} compared"
    if result.tensor_reference:
        tensors += f" with {result.tensor_reference}"
    if result.tensor_samples != result.samples:
        tensors += f", in {counted(result.tensor_samples or 0, 'inference')}"
    reasons = [f"{each.tensors:,} {each.reason}" for each in result.tensors_left_out]
    lines = [("tensors", "; ".join([tensors, *reasons]))]
    if result.tensors_bounded and not result.failed_on("mismatch"):
        bounded = counted(result.tensors_bounded, "float tensor")
        lines.append(
            (
                "bounds",
                f"{bounded} within bounds, by {result.max_ulp:.3g} ULP at most; the rest exact",
            )
        )
    if result.channels_total and not result.failed_on("mismatch"):
        driven = counted(result.layers_driven or 0, "layer")
        varied = f"{result.channels_varied:,} of {result.channels_total:,} varied"
        lines.append(("channels", f"{varied}, with {driven} driven directly"))
    return lines


def overview_row(result: CheckResult) -> tuple[str, ...]:
    sizes = (result.arena_bytes, result.ram_bytes, result.flash_bytes)
    measured = "" if result.measured_ms is None else " measured"
    return (
        result.model,
        result.title.removeprefix(f"{result.model} on "),
        status(result),
        number(result.cycles),
        "-" if result.milliseconds is None else f"{result.milliseconds:,.3f} ms{measured}",
        *("-" if size is None else format_bytes(size) for size in sizes),
    )


def overview_caption(report: Report) -> str:
    stacks = "; ".join(dict.fromkeys(stack(r) for r in report.results if r.compiler))
    return f"Cycles and time are modelled unless marked as measured. Ran on: {stacks or 'nothing'}."


def figures(result: CheckResult) -> list[Figure]:
    has_own_code = any(layer.index is None for layer in result.layers)
    real = result.measured_cycles is not None
    per_mac = (
        f"; {result.cycles / result.macs:.2f} per MAC"
        if result.cycles and result.macs and not has_own_code
        else ""
    )
    estimate = "estimated"
    if result.estimated_ms_range:
        low, high = result.estimated_ms_range
        digits = 3 if low < 1 else 1
        estimate += f"; likely {low:,.{digits}f} to {high:,.{digits}f} ms"
    rows = [
        _figure(result, "cycles", ("measured" if real else "modelled, no wait states") + per_mac),
        _board_cycles(result),
        _figure(result, "time", "measured" if real else estimate),
        _figure(result, "arena", "tensors, scratch and state"),
        _figure(result, "ram"),
        *_region_figures(result, "ram"),
        _figure(result, "flash"),
        *_region_figures(result, "flash"),
        _figure(result, "accuracy", "of the firmware, on the labelled inputs"),
        _figure(result, "error", f"mean absolute; root mean square {result.rmse or 0:.4g}"),
        _figure(result, "agreement", "with the class that the float original picks"),
    ]
    if result.stack_bytes is not None:
        rows.insert(4, Figure("stack", f"{result.stack_bytes:,} B", "high-water mark"))
    if result.instructions is not None:
        rows.insert(0, Figure("instructions", f"{result.instructions:,}", "counted"))
    return [row for row in rows if row]


def _board_cycles(result: CheckResult) -> Figure | None:
    if result.board_cycles is None:
        return None
    basis = f"simulated; {lost_to_memory(result)} lost to memory"
    return Figure("board cycles", f"{result.board_cycles:,}", basis)


def _figure(result: CheckResult, name: str, basis: str = "") -> Figure | None:
    metric = METRICS[name]
    value = metric.value(result)
    if value is None:
        return None
    return _budgeted(result, metric, value, basis, result.capacity(name))


def _region_figures(result: CheckResult, kind: str) -> Iterator[Figure]:
    """Where a memory comes in several parts, the total can hide one that is nearly full."""
    budgeted = {budget.name for budget in result.budgets}
    for region in result.regions:
        name = REGION + region.name
        is_part = region.size_bytes < result.capacity(region.kind)
        if region.kind == kind and ((is_part and region.used_bytes) or name in budgeted):
            metric = replace(METRICS["ram"], name=name, label=f"  {region.name}")
            yield _budgeted(result, metric, region.used_bytes, "", region.size_bytes)


def _budgeted(
    result: CheckResult, metric: Metric, value: float, basis: str, capacity: int
) -> Figure:
    fill = None
    if capacity:
        fill = value / capacity
        basis = f"{fill:.1%} of {format_bytes(capacity)}"
    for budget in result.budgets:
        if budget.name == metric.name:
            fill = value / budget.limit if budget.limit and not metric.higher_is_better else None
            limit = metric.show(budget.limit)
            return Figure(metric.label, metric.show(value), basis, limit, budget.passed, fill)
    return Figure(metric.label, metric.show(value), basis, fill=fill)


def time_of(layer: LayerResult) -> int:
    return layer.board_cycles or layer.cycles or 0


def slowest(layers: Sequence[LayerResult], count: int) -> list[LayerResult]:
    """The `count` slowest layers, in the order in which they run."""
    ranked = sorted(range(len(layers)), key=lambda position: -time_of(layers[position]))
    return [layers[position] for position in sorted(ranked[:count])]


def time_share(layer: LayerResult, result: CheckResult) -> float:
    if result.board_cycles:
        return (layer.board_cycles or 0) / result.board_cycles
    return (layer.cycles or 0) / result.cycles if result.cycles else 0.0


def lost_to_memory(part: CheckResult | LayerResult) -> str:
    return f"{(part.memory_cycles or 0) / part.board_cycles:.0%}" if part.board_cycles else "-"


def cycles_per_mac(layer: LayerResult) -> str:
    return f"{layer.cycles / layer.macs:.2f}" if layer.cycles and layer.macs else "-"


def number(value: int | None) -> str:
    return "-" if value is None else f"{value:,}"
