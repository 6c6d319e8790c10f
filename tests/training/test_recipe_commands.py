"""`train`, `evaluate` and `check` on a user's own recipe."""

import json
import shutil

import numpy as np
import pytest
from support.recipes import copy_example, edit

from boardless.errors import InputError
from boardless.recipes import find_deployment
from boardless_training import metrics
from boardless_training.splits import split_groups


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return copy_example(tmp_path / "project" / "my recipe")


def test_a_trained_folder_is_checked_with_its_settings_after_a_move(cli, recipe, tmp_path):
    status, out, _ = cli("train", recipe, "--set", "length=12", "-o", "project/out")
    assert status == 0 and "SIMULATED" in out
    moved = shutil.move(tmp_path / "project", tmp_path / "moved") / "out"
    card = (moved / "MODEL_CARD.md").read_text()
    assert "boardless train 'my recipe' --variant short --set length=12 --seed 0 -o out" in card
    assert "not a medical or safety device" in card and str(tmp_path) not in card
    assert find_deployment(moved).ports[0][0].shape == (12,)
    assert cli("check", moved, "--json", "check.json").status == 0
    assert json.loads((tmp_path / "check.json").read_text())["results"][0]["core_cycles"] > 12


def test_check_fails_when_the_c_departs_from_the_twin(cli, recipe):
    edit(recipe / "c" / "peak.c", "peak = INT16_MIN", "peak = 2000")
    status, out, err = cli("check", recipe)
    assert status == 1 and '"peak" differs' in out + err


def test_evaluate_scores_everything_unless_a_split_is_named(cli, recipe, tmp_path):
    cli("train", recipe, "-o", "out")
    assert cli("evaluate", "out", "--json", "all/scores.json").status == 0
    scores = json.loads((tmp_path / "all/scores.json").read_text())
    assert (scores["samples"], scores["accuracy"]) == (3, pytest.approx(2 / 3))
    assert "1 of these 3 subjects or records" in scores["notes"][0]
    assert (tmp_path / "all/peak-confusion.png").read_bytes().startswith(b"\x89PNG")
    cli("evaluate", "out", "--split", "test", "--json", "test.json")
    scores = json.loads((tmp_path / "test.json").read_text())
    assert (scores["samples"], scores["accuracy"], scores["notes"]) == (2, 0.5, [])
    assert "| 20 |" in cli("evaluate", "out", "--study", "lengths", "--set", "length=20").out


def test_another_run_is_neither_resumed_nor_overwritten(cli, recipe, tmp_path):
    (tmp_path / "data").mkdir()
    cli("train", recipe, "--data", "data", "-o", "out")
    record = tmp_path / "out/model.json"
    first = record.read_text()
    status, _, err = cli("train", recipe, "--data", "data", "--seed", "1", "-o", "out")
    assert status == 2 and "another seed (0, not 1)" in err
    assert cli("train", recipe, "--data", "data", "-o", "out").status == 0
    (tmp_path / "data/new.csv").write_text("1")
    assert "another data set" in cli("train", recipe, "--data", "data", "-o", "out").err
    assert record.read_text() == first
    assert cli("train", recipe, "--seed", "1", "--restart", "-o", "out").status == 0
    assert record.read_text() != first


def test_restart_leaves_checkpoints_that_are_not_ours(cli, recipe, tmp_path):
    theirs = tmp_path / "out/checkpoints/epoch9.ckpt"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("weeks of work")
    assert cli("train", recipe, "--restart", "-o", "out").status == 2
    assert theirs.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "egc", "-o", "out"], "Did you mean 'ecg'"),
        (["train", "ecg", "--data", "nowhere", "-o", "out"], "nowhere does not exist"),
        (["train", "ecg", "--epochs", "0", "-o", "out"], "1 or more"),
        (["train", "ecg", "--seed", "-1", "-o", "out"], "seed -1"),
        (["train", "ecg", "--set", "epoch=1", "-o", "out"], "Did you mean 'epochs'"),
        (["train", "ecg", "--set", "epochs", "-o", "out"], "KEY=VALUE"),
        (["train", "ecg:small", "--variant", "paper", "-o", "out"], "Give one"),
        (["evaluate", "model.tflite"], "is not a recipe"),
        (["evaluate", "project/my recipe", "--study", "length"], "Did you mean 'lengths'"),
    ],
)
def test_unusable_arguments_are_explained_and_write_nothing(
    cli, recipe, tmp_path, arguments, message
):
    status, _, err = cli(*arguments)
    assert status == 2 and message in err
    assert [path.name for path in tmp_path.iterdir()] == ["project"]


def test_classification_scores_match_a_worked_example():
    scores = metrics.classification([0, 0, 0, 0, 1, 1], [0, 0, 1, 2, 1, 1], ["a", "b", "c"])
    assert scores["confusion"] == [[2, 1, 1], [0, 2, 0], [0, 0, 0]]
    assert scores["classes"]["b"] == pytest.approx(
        {"precision": 2 / 3, "recall": 1, "f1": 0.8, "support": 2}
    )
    assert scores["accuracy"] == pytest.approx(4 / 6)
    assert scores["macro_f1"] == pytest.approx((2 / 3 + 0.8) / 2)


def test_regression_scores_and_intervals_match_worked_examples():
    scores = metrics.regression([10, 20], [[13], [16]])
    assert scores == pytest.approx({"mae": 3.5, "rmse": 12.5**0.5, "bias": -0.5, "samples": 2})
    # Student's t is 4.303 for two degrees of freedom.
    assert metrics.confidence_interval([1, 2, 3]) == pytest.approx((2, 4.303 / np.sqrt(3)), 1e-3)


def test_a_split_shares_out_each_class_and_no_group_twice():
    strata = {f"r{i}": int(i < 20) for i in range(220)}
    split = split_groups(strata)
    assert sorted(name for names in split.values() for name in names) == sorted(strata)
    assert [sum(strata[name] for name in names) for names in split.values()] == [15, 2, 3]
    assert split_groups(dict(reversed(strata.items()))) == split
    with pytest.raises(InputError, match="too few"):
        split_groups({"a": 0, "b": 0})
