"""The ECG loaders, on records that the tests write and on the public ones."""

import shutil

import numpy as np
import pytest
import wfdb
from support.ecg import write_cinc

from boardless.errors import InputError
from boardless_training.recipes.ecg import records
from boardless_training.recipes.ecg.normalise import LABELS


def write_wfdb(folder, name, seconds, notes, rate=250, comments=(), gap=None):
    """Lead 0 is a 5 Hz sine of 1 mV and lead 1 of half that."""
    wave = np.sin(2 * np.pi * 5 * np.arange(seconds * rate) / rate)[:, None] * [1, 0.5]
    if gap:
        wave[gap * rate] = np.nan
    where = {"write_dir": str(folder)}
    leads = {"p_signal": wave, "fmt": ["16"] * 2, "comments": list(comments)}
    wfdb.wrsamp(name, rate, ["mV"] * 2, ["I", "II"], **leads, **where)
    times = np.array([second * rate for second in notes])
    wfdb.wrann(name, "atr", times, ["+"] * len(notes), aux_note=list(notes.values()), **where)


def summary(found):
    return [(s.group, LABELS[s.label], len(s.samples) / 250) for s in found.stretches]


def test_icentia_rhythms_end_at_their_closing_bracket(tmp_path):
    notes = {
        1: "(N",
        5: "None",
        11: ")",
        25: "(AFIB",
        37: ")",
        40: "(AFL",
        49: ")",
        50: "(N",
        55: ")",
    }
    write_wfdb(tmp_path, "p00012_s03", 70, notes)
    assert summary(records.load(tmp_path)) == [
        ("p00012", "normal", 10),
        ("p00012", "arrhythmia", 12),
        ("p00012", "arrhythmia", 9),
    ]


def test_cpsc_records_are_normal_until_marked_and_other_rhythms_are_left_out(tmp_path):
    write_wfdb(tmp_path, "data_7_1", 30, {10: "(AFIB"}, 200, ["paroxysmal atrial fibrillation"])
    write_wfdb(tmp_path, "data_8_1", 30, {3: "None"}, 200, ["non atrial fibrillation"])
    write_wfdb(tmp_path, "unknown", 30, {3: "None"})
    write_wfdb(tmp_path, "x100", 40, {0: "(N\0", 30: "(VT"}, 360, gap=20)
    found = records.load(tmp_path)
    assert summary(found) == [
        ("data_7", "normal", 10),
        ("data_7", "arrhythmia", 20),
        ("data_8", "normal", 30),
        ("x100", "normal", 20),
        ("x100", "normal", 10),
    ]
    assert found.notes == ["Records left out as without a whole window of a known rhythm: 1."]


@pytest.mark.parametrize("rate", [128, 200, 250, 360])
def test_resampling_keeps_the_waveform(tmp_path, rate):
    write_wfdb(tmp_path, "a", 10, {0: "(N"}, rate)
    expected = 500 * np.sin(2 * np.pi * 5 * np.arange(2500) / 250)
    samples = records.load(tmp_path, lead=1).stretches[0].samples
    np.testing.assert_allclose(samples[50:-50], expected[50:-50], atol=3)
    with pytest.raises(InputError, match="no lead 2"):
        records.load(tmp_path, lead=2)


@pytest.fixture
def cinc(tmp_path):
    return write_cinc(tmp_path / "training2017", "NAO~", seconds=18)


def test_cinc_reads_the_same_zipped_and_as_a_spreadsheet_saves_it(cinc, tmp_path):
    clean = records.load(cinc)
    raw, classes = records.windows(clean.stretches)
    assert raw.shape == (6, 2049) and classes.tolist() == [0, 0, 1, 1, 2, 2]
    assert clean.notes == ['Records left out as labelled "other rhythm": 1.']
    reference = cinc / "REFERENCE.csv"
    text = "record;label\n" + reference.read_text().replace(",", "; ") + ";\n"
    reference.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    (cinc / "._A00000.hea").write_bytes(b"\0\5")
    again = records.load(
        tmp_path / shutil.make_archive(tmp_path / "set", "zip", tmp_path, cinc.name)
    )
    np.testing.assert_array_equal(records.windows(again.stretches)[0], raw)
    assert (summary(again), again.notes) == (summary(clean), clean.notes)


def test_the_latest_labels_win(cinc):
    (cinc / "REFERENCE-v3.csv").write_text("A00000,A\nA00001,O\nA00009,N\n")
    found = records.load(cinc)
    assert [(s.group, s.label) for s in found.stretches] == [("A00000", 1), ("A00003", 2)]
    assert "labelled but missing: 1" in found.notes[1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("REFERENCE.csv", "A00000,N\nA00001,X\n", "line 2"),
        ("REFERENCE.csv", "A00000,O\n", "no labelled stretch"),
        ("A00001.mat", "MATLAB", "Cannot read ECG record A00001"),
        ("A00001.hea", "", "Cannot read ECG record A00001"),
        ("A00001.hea", "A00001 1 0 9\nA00001.mat 16 1000/mV", "Cannot read ECG record A00001"),
    ],
)
def test_a_damaged_file_is_named(cinc, name, content, message):
    (cinc / name).write_text(content)
    with pytest.raises(InputError, match=message):
        records.load(cinc)


def test_data_of_another_kind_are_refused(tmp_path):
    with pytest.raises(InputError, match="no ECG records"):
        records.load(tmp_path)
    (tmp_path / "half.zip").write_bytes(b"PK\3\4")
    with pytest.raises(InputError, match="Cannot unpack"):
        records.load(tmp_path / "half.zip")


def test_the_cpsc_sample_has_six_patients(corpus):
    found = records.load(corpus / "data/ecg_rhythm/cpsc2021_sample.zip")
    assert len({s.group for s in found.stretches}) == 6
    assert {s.label for s in found.stretches if s.group in ("data_21", "data_35")} == {0}
    assert {s.label for s in found.stretches} == {0, 1}
