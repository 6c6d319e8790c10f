import json
import os
from dataclasses import replace

import pytest
from support.reports import LAYERS, layer, result, save

import boardless
from boardless.gate.baseline import hold_to_baseline
from boardless.results import Failure, Report

WIDER = (LAYERS[0], layer(1, "body", 4400, 1000, 2000), LAYERS[2])


@pytest.fixture
def old(tmp_path):
    return save(tmp_path / "old.json", result())


@pytest.fixture
def new(tmp_path):
    return save(tmp_path / "new.json", result(WIDER))


def test_growth_fails_and_names_the_layer_and_the_symbol(cli, old, new):
    status, out, _ = cli("compare", old, new)
    assert status == 1
    assert 'layer 1 (CONV_2D "body"): 900 -> 1,000 B of weights' in out
    assert "symbol body_weights: 900 -> 1,000 B" in out
    assert "stem" not in out


def test_no_change_and_shrinking_pass(cli, old, new):
    assert cli("compare", old, old).status == 0
    assert cli("compare", new, old).status == 0


@pytest.mark.parametrize(
    ("allowances", "status"),
    [(["8%"], 0), (["7%"], 1), (["8%", "flash=100"], 0), (["flash=99", "8%"], 1)],
)
def test_the_allowance(cli, old, new, allowances, status):
    assert cli("compare", old, new, *(f"--max-growth={a}" for a in allowances)).status == status


def test_an_inserted_layer_takes_the_blame_though_all_were_renamed():
    layers = [LAYERS[0], layer(1, "extra", 700, 70), *LAYERS[1:]]
    renamed = [replace(each, index=i, name=f"{each.name}_1") for i, each in enumerate(layers)]
    (entry,) = boardless.compare(Report((result(),)), Report((result(renamed),))).entries
    cycles = next(change for change in entry.changes if change.metric == "cycles")
    assert cycles.causes == ('layer 1 (CONV_2D "extra_1") is new: 700 cycles',)


def test_a_renamed_model_is_still_compared(cli, old, tmp_path):
    renamed = save(tmp_path / "v2.json", result(WIDER, model="v2.tflite"))
    status, out, _ = cli("compare", old, renamed)
    assert status == 1
    assert "was net.tflite" in out


def test_a_fall_in_accuracy_is_not_covered_by_the_allowance_for_costs():
    before, after = (Report((result(accuracy=accuracy),)) for accuracy in (0.9, 0.89))
    assert not boardless.compare(before, after, max_growth="5%").passed
    assert boardless.compare(before, after, max_growth={"accuracy": "1%"}).passed


def test_a_model_that_stopped_running_fails(cli, old, tmp_path):
    crashed = result(core_cycles=None, failures=(Failure("fault", "It crashed."),))
    status, out, _ = cli("compare", old, save(tmp_path / "crashed.json", crashed))
    assert status == 1
    assert "It crashed." in out


def test_reports_with_nothing_in_common_do_not_pass(cli, old, tmp_path):
    other = save(tmp_path / "other.json", result(model="other", board="teensy41"))
    assert cli("compare", old, other).status == 2


def test_updating_accepts_the_change(cli, old, new):
    assert cli("compare", old, new, "--update-baseline").status == 0
    assert cli("compare", old, new).status == 0


def test_a_mismatch_cannot_become_the_baseline(cli, old, tmp_path):
    before = old.read_bytes()
    wrong = save(tmp_path / "wrong.json", result(failures=(Failure("mismatch", "It differs."),)))
    assert cli("compare", old, wrong, "--update-baseline").status == 2
    assert old.read_bytes() == before


def test_an_interrupted_update_leaves_the_old_file_whole(cli, old, new, monkeypatch):
    def interrupt(_descriptor):
        raise KeyboardInterrupt

    before = old.read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    assert cli("compare", old, new, "--update-baseline").status == 130
    assert old.read_bytes() == before
    assert sorted(path.name for path in old.parent.iterdir()) == ["new.json", "old.json"]


def test_an_entry_that_the_baseline_lacks_fails_the_gate():
    report = hold_to_baseline(Report((result(board="teensy41"),)), Report((result(),)), {})
    assert report.exit_code == 1
    assert "is not in the baseline" in report.results[0].failures[0].message


def test_the_gate_still_names_the_layer_when_the_file_was_renamed():
    renamed = Report((result(WIDER, model="v2.tflite"),))
    failures = hold_to_baseline(renamed, Report((result(),)), {}).results[0].failures
    assert [failure.layer for failure in failures[:2]] == [None, 1]


def test_only_the_peak_is_blamed_for_the_arena():
    layers = (layer(0, "stem", live=1900), layer(1, "body", 4000, 900, 2100), LAYERS[2])
    (entry,) = boardless.compare(Report((result(),)), Report((result(layers),))).entries
    assert entry.changes[0].causes == ('layer 1 (CONV_2D "body"): 2,000 -> 2,100 B in use (+100)',)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_report_reads_the_same_however_it_was_saved(old, encoding):
    old.write_bytes(old.read_text().replace("\n", "\r\n").encode(encoding))
    assert boardless.read_report(old) == Report((result(),))


def test_fields_from_a_later_release_are_ignored(old):
    document = json.loads(old.read_text())
    document["results"][0]["energy_uj"] = 3
    old.write_text(json.dumps(document))
    assert boardless.read_report(old) == Report((result(),))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "not a Boardless report"),
        (lambda text: text.replace('"schema": 1', '"schema": 2'), "Upgrade"),
        (lambda text: text.replace("6050,", '"big",', 1), "flash_bytes"),
        (lambda text: text.replace("6050,", "NaN,", 1), "NaN"),
        (lambda text: f"<<<<<<< HEAD\n{text}", "merge conflict"),
    ],
)
def test_a_damaged_report_gets_its_cause(cli, old, new, damage, cause):
    old.write_text(damage(old.read_text()))
    status, _, err = cli("compare", old, new)
    assert status == 2
    assert cause in err
