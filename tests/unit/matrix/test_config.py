import shutil

import pytest

import boardless
from boardless import InputError
from boardless.matrix.config import find_config, read_config
from boardless.matrix.jobs import expand

CONFIG = """\
version = 1
boards = [
    "nucleo_f411re",
    "teensy41",
]
[budget]
ram = "48 KiB"
flash = "100K"
[budget.teensy41]
flash = "1M"
time = "9 ms"

[[model]]
path = "a.tflite"

[[model]]
path = "sub/b.tflite"  # café
boards = "teensy41"
engine = ["compiled", "tflm"]
[model.budget]
time = "5 ms"
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("a.tflite", "sub/a.tflite", "sub/b.tflite"):
        (tmp_path / name).touch()

    def write(text=CONFIG, encoding="utf-8"):
        (tmp_path / "boardless.toml").write_bytes(text.encode(encoding))
        return tmp_path / "boardless.toml"

    return write


def jobs_of(path):
    return expand(read_config(path).entries, {})


def test_the_matrix_and_the_nearest_budget(config):
    found = [
        (job.label, job.board, job.engine, {name: int(a.value) for name, a in job.budget.items()})
        for job in jobs_of(config())
    ]
    assert found == [
        ("a.tflite", "nucleo_f411re", None, {"ram": 49152, "flash": 102400}),
        ("a.tflite", "teensy41", None, {"ram": 49152, "flash": 1048576, "time": 9}),
        ("b.tflite", "teensy41", "compiled", {"ram": 49152, "flash": 1048576, "time": 5}),
        ("b.tflite", "teensy41", "tflm", {"ram": 49152, "flash": 1048576, "time": 5}),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(config, encoding):
    clean = jobs_of(config())
    text = CONFIG.replace("\n", "\r\n").replace('"sub/b.tflite"', r"'sub\b.tflite'")
    assert jobs_of(config(text, encoding)) == clean


def test_a_name_in_a_legacy_code_page_is_not_guessed(config):
    text = CONFIG.replace('"a.tflite"', '"a.tflite"\nname = "café"')
    with pytest.raises(InputError, match=r":15: name is in an unknown encoding"):
        read_config(config(text, "cp1252"))


def test_a_region_budget(config):
    job = jobs_of(config(CONFIG + '[model.budget.teensy41]\nregion = { DTCM = "1K" }'))[-1]
    assert job.budget["region DTCM"].value == 1024


def test_models_with_one_file_name_are_told_apart(config):
    labels = {job.label for job in jobs_of(config(CONFIG.replace("sub/b", "sub/a")))}
    assert labels == {"a.tflite", "sub/a.tflite"}


def test_a_board_file_is_found_beside_the_config(config, tmp_path):
    shutil.copy(boardless.list_boards("teensy41")[0].file, tmp_path / "sub/mine.toml")
    text = CONFIG.replace('= "teensy41"', '= "sub/mine.toml"') + "[model.budget.mine]\narena = 7"
    job = jobs_of(config(text))[-1]
    assert (job.board, job.budget["arena"].value) == (str(tmp_path / "sub/mine.toml"), 7)


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("boards = [", "bords = [", 2, "Did you mean 'boards'?"),
        ('ram = "48', 'rma = "48', 7, "Did you mean 'ram'?"),
        ('time = "5 ms"', 'tim = "5 ms"', 21, "Did you mean 'time'?"),
        ('path = "sub', 'pth = "sub', 17, "Did you mean 'path'?"),
        ("budget.teensy41", "budget.teensy4", 9, "Did you mean 'teensy41'?"),
        ('"tflm"', '"tflite"', 19, "Choose from compiled, tflm"),
        ('= "teensy41"', '= "teensy"', 18, "teensy41"),
        ('"100K"', '"100 apples"', 8, "is not a size"),
        ('"a.tflite"', '"gone.tflite"', 14, "does not exist"),
        ('"a.tflite"', "3", 14, "must be text"),
        ("sub/b.tflite", r"sub\b.tflite", 17, "backslash"),
        ("version = 1", "version = 2", 1, "Upgrade"),
        ('path = "a.tflite"', 'path = "a.tflite"\nsamples = 0', 15, "at least 1"),
        ('path = "a.tflite"', 'path = "sub/b.tflite"', 16, "listed twice"),
        ("\n\n[[model]]", '\n[gate]\nmax_growth = "1%"\n[[model]]', 12, "needs a baseline"),
    ],
)
def test_a_mistake_gets_its_file_line_and_fix(config, right, wrong, line, words):
    path = config(CONFIG.replace(right, wrong, 1))
    with pytest.raises(InputError) as caught:
        read_config(path)
    assert str(caught.value).startswith(f"{path}:{line}: ")
    assert words in str(caught.value)


def test_a_size_without_quotes_gets_its_line(config):
    with pytest.raises(InputError, match=r"line 8(.|\n)*quotes"):
        read_config(config(CONFIG.replace('"100K"', "100K")))


def test_the_config_is_found_from_a_subfolder_but_not_from_another_repository(config, monkeypatch):
    path = config()
    monkeypatch.chdir(path.parent / "sub")
    assert find_config().resolve() == path
    (path.parent / "sub/.git").mkdir()
    with pytest.raises(InputError, match="boardless init"):
        find_config()
