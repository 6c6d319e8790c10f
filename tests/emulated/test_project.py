"""A team's first day: init, check, a baseline, growth, and the same over several runners."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import boardless

ACTION = Path(__file__).parents[2] / "ci/action/run.sh"
BASELINE = Path("boardless-baseline.json")


@pytest.fixture(autouse=True)
def project(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0


def edit(old, new):
    config = Path("boardless.toml")
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))


def widen():
    edit('path = "example/waveforms.tflite"', 'path = "example/waveforms_wide.tflite"')


def add_teensy():
    edit('boards = ["nucleo_f411re"]', 'boards = ["nucleo_f411re", "teensy41"]')


def test_growth_fails_the_gate_until_it_is_accepted(cli):
    status, out, _ = cli("check")
    assert (status, "growth is not gated" in out) == (0, True)
    assert cli("check", "--update-baseline").status == 0
    recorded = BASELINE.read_bytes()
    assert cli("check", "--update-baseline").status == 0
    assert BASELINE.read_bytes() == recorded

    widen()
    status, out, _ = cli("check")
    assert status == 1
    assert "shapes" in out.partition("cycles grew")[2].splitlines()[1]
    assert cli("check", "--max-growth", "300%").status == 0
    assert cli("check", "--update-baseline", "--max-flash", "1K").status == 1
    assert BASELINE.read_bytes() == recorded
    assert cli("check", "--update-baseline").status == 0
    assert cli("check").status == 0


def test_a_narrowed_update_keeps_the_other_entries_and_a_whole_one_drops_stale_ones(cli):
    def boards_after(*arguments):
        assert cli("check", "--update-baseline", *arguments).status == 0
        return [result.board for result in boardless.read_report(BASELINE).results]

    assert boards_after() == ["nucleo_f411re"]
    assert boards_after("--board", "teensy41") == ["nucleo_f411re", "teensy41"]
    assert boards_after() == ["nucleo_f411re"]


def test_parallel_and_serial_runs_agree():
    add_teensy()
    report = boardless.check_project(workers=2)
    assert report.passed
    assert report == boardless.check_project(workers=1)


def test_one_bad_model_costs_none_of_the_others(cli):
    Path("bad.tflite").touch()
    edit("[[model]]\nname", '[[model]]\npath = "bad.tflite"\n[[model]]\nname')
    status, _, err = cli("check", "--workers=1", "--json", "r.json")
    assert (status, "bad.tflite" in err) == (2, True)
    assert [each.passed for each in boardless.read_report("r.json").results] == [False, True]


def test_a_board_is_one_file(cli):
    text = Path(boardless.list_boards("nucleo_f411re")[0].file).read_text()
    Path("small.toml").write_text(text.replace('"128K"', '"16K"'))
    edit('"nucleo_f411re"]', '"small.toml"]')
    (result,) = boardless.check_project().results
    assert (result.board, result.passed, result.capacity("ram")) == ("small", True, 16384)


def test_the_action_runs_shards_and_merges_them(tmp_path):
    def step(**inputs):
        Path("output").write_text("")
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "RUNNER_TEMP": str(tmp_path),
            "GITHUB_OUTPUT": "output",
            "GITHUB_STEP_SUMMARY": "summary.md",
            "CONFIG": "boardless.toml",
            "ARTIFACT": "report",
            "SHARD": "",
            "MERGE": "false",
        }
        status = subprocess.run(["bash", ACTION], env=environment | inputs).returncode
        return status, dict(line.split("=", 1) for line in Path("output").read_text().splitlines())

    add_teensy()
    edit("[gate]", "[budget.teensy41]\ncycles = 1\n[gate]")
    for shard, expected in (("1/2", 0), ("2/2", 1)):
        status, outputs = step(SHARD=shard)
        assert status == expected
        shutil.copytree(outputs["folder"], Path("boardless-shards", outputs["artifact"]))
    status, outputs = step(MERGE="true")
    assert status == 1
    assert "1 of 2 checks failed" in Path("summary.md").read_text()
    assert len(json.loads(Path(outputs["folder"], "report.json").read_text())["results"]) == 2
