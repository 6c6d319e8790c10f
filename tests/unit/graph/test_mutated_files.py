"""No file, however damaged, may give a traceback. BOARDLESS_MUTATIONS sets how many to try."""

import collections
import os
import warnings

import numpy as np
import pytest
from support import traps
from support.misfits import Misfit, random_misfit
from support.models import small_cnn
from support.mutations import mutate, mutate_source
from support.random_graphs import random_graph
from support.wide_layers import stateful_graph, wide_graph

from boardless.compiler import CompileOptions, compile_graph
from boardless.diagnosis import diagnose
from boardless.errors import BoardlessError
from boardless.firmware.zephyr.tflm import tflm_sources
from boardless.graph.model_files import read_model_file, write_model_file
from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize
from boardless.repairs import fit_to_older_tflm, repair

COUNT = int(os.environ.get("BOARDLESS_MUTATIONS", "600"))
OPTIONS = (
    CompileOptions(),
    CompileOptions(isa="arm_dsp"),
    CompileOptions(isa="arm_dsp", optimize="max"),
    CompileOptions(isa="xtensa"),
    CompileOptions(isa="arm_dsp", dual_issue=True, optimize="ram"),
)


def originals(count):
    usual = [small_cnn().graph(), traps.open_dilated_network(), traps.sparse_network(0)]
    usual += [traps.counting_loop(), traps.streaming_network()]
    graphs = usual * max(count // 20, 1) + [random_graph(seed) for seed in range(count)]
    for seed in range(count // 6):
        graphs += [wide_graph(seed, "float32"), wide_graph(seed, "int16"), stateful_graph(seed)]
    compact = [traps.compact_weights(form)[0] for form in traps.COMPACT_FORMS]
    return [serialize(graph) for graph in graphs] + compact * max(count // 40, 1)


def outcome_of(model, seed):
    """Repairs and compiles even what the diagnosis refuses: no stage may rely on an earlier one."""
    try:
        graph = parse_model(model)
    except BoardlessError:
        return "unreadable"
    is_refused = any(problem.severity == "error" for problem in diagnose(graph))
    repaired, _ = repair(graph)
    if not any(problem.severity == "error" for problem in diagnose(graph, "tflm")):
        fitted = repaired.copy()
        fit_to_older_tflm(fitted)
        tflm_sources(fitted)
    try:
        compile_graph(repaired, OPTIONS[seed % len(OPTIONS)])
    except BoardlessError:
        return "refused"
    return "refused" if is_refused else "compiled"


def test_mutated_c_arrays_are_read_or_refused(tmp_path):
    path, sources, outcomes = tmp_path / "model.h", [], collections.Counter()
    for model in originals(2):
        write_model_file(path, model)
        sources.append(path.read_bytes())
    for seed in range(COUNT // 4):
        path.write_bytes(mutate_source(sources[seed % len(sources)], seed))
        try:
            outcomes[outcome_of(read_model_file(path), seed)] += 1
        except BoardlessError:
            outcomes["no array"] += 1
        except Exception as error:
            pytest.fail(f"mutation {seed} of the source raised {error!r}")
    print(dict(outcomes))
    assert min(outcomes[name] for name in ("no array", "compiled")) > COUNT // 80


@pytest.mark.parametrize("piece", ["/*", '"', "{", "(", "'", "\\\n", "#if 0\n", "a", " ", '"" '])
def test_a_long_run_of_one_token_takes_no_longer_than_its_length(tmp_path, piece):
    """A pattern that backtracked would not finish on these."""
    run = piece * 100_000
    for text in (run, f"extern {run} m[] = {{0, 0, 0, 0, 84, 70, 76, 51, {run} x}};"):
        (tmp_path / "model.h").write_text(text)
        with pytest.raises(BoardlessError):
            read_model_file(tmp_path / "model.h")


def test_mutated_files_are_compiled_or_refused():
    models = originals(COUNT // 25)
    outcomes = collections.Counter()
    for seed in range(COUNT):
        mutated = mutate(models[seed % len(models)], seed)
        try:
            with warnings.catch_warnings(action="error"):
                outcomes[outcome_of(mutated, seed)] += 1
        except Exception as error:
            pytest.fail(f"mutation {seed} of {COUNT} raised {error!r}")
    print(dict(outcomes))
    assert min(outcomes[name] for name in ("unreadable", "refused", "compiled")) > COUNT // 20


@pytest.mark.parametrize(
    ("misfit", "cause"),
    [
        (Misfit("TILE", "xx", outputs=0), "malformed: it has no output"),
        (Misfit("TILE", "", place="on a variable"), "malformed"),
        (Misfit("PAD", "-", place="on a variable"), "malformed"),
        (Misfit("PAD", "-", place="after an open shape"), "known only at run time"),
        (Misfit("BATCH_TO_SPACE_ND", "-", place="on a variable"), "malformed"),
        (Misfit("MAX_POOL_2D", "", place="in a subgraph"), "malformed"),
        (Misfit("FULLY_CONNECTED", "xw", "in a subgraph", dtype=np.int16, shape=()), "malformed"),
        (Misfit("UNPACK", "x", "in a subgraph", dtype=np.int16, shape=()), "malformed"),
        (Misfit("PACK", "xx", "in a subgraph", dtype=np.int16), "malformed"),
        (Misfit("SHAPE", "xx", "after an open shape", shape=()), "has no elements"),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_a_layer_with_the_wrong_operands_is_refused_wherever_it_lies(misfit, cause):
    model = misfit.serialize()
    assert outcome_of(model, 0) == "refused"
    errors = [each for each in diagnose(parse_model(model), "tflm") if each.severity == "error"]
    assert any(cause in error.cause for error in errors), errors


def test_a_subgraph_whose_placeholder_shapes_disagree_is_not_called_damaged():
    graph = traps.counting_loop()
    body = graph.subgraphs[1]
    body.outputs[1].open_axes = (0,)
    assert diagnose(graph, "tflm") == []
    body.outputs[1].shape = (2, 4)
    (problem,) = diagnose(graph, "tflm")
    assert "known only at run time" in problem.cause and "batch_size=1" in problem.fix


def test_any_operator_with_any_operands_is_compiled_or_refused():
    outcomes = collections.Counter()
    for seed in range(COUNT // 2):
        misfit = random_misfit(seed)
        try:
            with warnings.catch_warnings(action="error"):
                outcomes[outcome_of(misfit.serialize(), seed)] += 1
        except Exception as error:
            pytest.fail(f"{misfit} raised {error!r}")
    print(dict(outcomes))
    assert outcomes["unreadable"] < COUNT // 20
