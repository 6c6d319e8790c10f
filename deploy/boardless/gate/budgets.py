"""Absolute limits on a result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from boardless.errors import InputError
from boardless.metrics import METRICS, Metric
from boardless.quantities import Amount, parse_amount
from boardless.results import BudgetResult, CheckResult, Failure

Budget = Mapping[str, Amount]


def parse_limit(name: str, typed: object) -> Amount:
    metric = METRICS[name]
    amount = parse_amount(
        typed, metric.unit, allow_share=bool(metric.memory) or metric.higher_is_better
    )
    if (amount.is_share or metric.higher_is_better) and amount.value > 1:
        raise InputError(
            f"A budget of {typed} for {metric.label} is above 100%.",
            f"Write it as {metric.unit.examples}.",
        )
    return amount


def parse_budget(limits: Mapping[str, object]) -> Budget:
    return {name: parse_limit(name, typed) for name, typed in limits.items() if typed is not None}


def apply_budget(result: CheckResult, budget: Budget) -> CheckResult:
    budgets, failures = [], []
    for metric in METRICS.values():
        if metric.name not in budget:
            continue
        value = metric.value(result)
        if value is not None:
            limit = _limit(metric, budget[metric.name], result)
            passed = value >= limit if metric.higher_is_better else value <= limit
            budgets.append(BudgetResult(metric.name, limit, value, passed))
            if not passed:
                failures.append(_broken(metric, value, limit, result))
        elif result.passed:
            message = f"{result.title} gave no figure for {metric.label}, which has a budget."
            failures.append(Failure("error", message, ("Remove that budget.",)))
    return replace(
        result,
        passed=result.passed and not failures,
        budgets=tuple(budgets),
        failures=(*result.failures, *failures),
    )


def _limit(metric: Metric, amount: Amount, result: CheckResult) -> float:
    limit = amount.of(result.capacity(metric.memory) if metric.memory else 1)
    return math.floor(limit) if metric.unit.whole else limit


def _broken(metric: Metric, value: float, limit: float, result: CheckResult) -> Failure:
    side = "under" if metric.higher_is_better else "over"
    message = (
        f"{result.title} is {metric.show(abs(value - limit))} {side} its {metric.label} budget: "
        f"{metric.show(value)} against {metric.show(limit)}."
    )
    part = metric.layer_part()
    largest = max(result.layers, key=part, default=None)
    if largest is None or not part(largest):
        return Failure("budget", message)
    detail = {
        "live_bytes": "The peak is at {}, with {:,} B in use.",
        "weight_bytes": "The most weights are in {}: {:,} B.",
        "cycles": "The slowest is {}, with {:,} cycles.",
    }[metric.layer_field or ""].format(largest.describe(), part(largest))
    return Failure("budget", message, (detail,), largest.index)
