"""Reading users' own radar recordings."""

import shutil

import numpy as np
import pytest

from boardless.errors import InputError
from boardless_training.recipes.uwb.recordings import load

SCANS = np.random.default_rng(0).integers(0, 4000, (200, 53)).astype(np.int16)


def csv(rows=SCANS, separator=",", cell="{}"):
    return "".join(separator.join(map(cell.format, row)) + "\n" for row in rows)


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        np.savez(path, **{"scans": [SCANS], "labels": ["Child"], "groups": [7]} | content)
    elif isinstance(content, np.ndarray):
        np.save(path, content)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("7/child/a.csv", csv()),
        ("7/Child/A.CSV", ("\ufeff" + csv().replace("\n", ",\r\n") + "\r\n").encode()),
        ("7/child/a.csv", csv(cell='"{}"').encode("utf-16")),
        ("7/child/a.csv", csv(separator=";", cell="{},0")),
        ("7/child/a.csv", "# radar 2\n" + csv(separator="\t", cell="{:.6e}")),
        ("7/child/a.csv", csv([range(53)], cell="bin {}") + csv()),
        ("7/child/a.csv", csv([range(53)]) + csv()),
        ("7/child/a.csv", csv([range(1, 54)]) + csv()),
        ("7/child/a.csv", csv([["", *range(53)], *([n, *row] for n, row in enumerate(SCANS))])),
        ("7/child/a.npy", SCANS.astype(float)),
        ("all.npz", {}),
        ("all.npz", {"labels": [1]}),
    ],
    ids=range(12),
)
def test_every_way_of_saving_reads_the_same(tmp_path, name, content):
    write(tmp_path, name, content)
    found = load(tmp_path)
    np.testing.assert_array_equal(found.scans, [SCANS])
    assert (found.labels.tolist(), found.groups.tolist(), found.simulated) == ([1], ["7"], False)


def test_a_long_recording_in_a_zip_is_cut_into_windows(tmp_path):
    write(tmp_path, "set/van/adult/long.npy", np.tile(SCANS, (3, 1))[:450])
    shutil.make_archive(tmp_path / "set", "zip", tmp_path / "set")
    found = load(tmp_path / "set.zip")
    np.testing.assert_array_equal(found.scans, [SCANS, SCANS])
    assert found.groups.tolist() == ["van", "van"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("notes.txt", "", "no radar recordings"),
        ("a/dog/a.csv", csv(), "named for a class"),
        ("a/child/a.csv", "", "holds no numbers"),
        ("a/child/a.csv", csv() + "1,2\n", "row 201: it has 2 values"),
        ("a/child/a.npy", SCANS.T, r"\(53, 200\)"),
        ("a/child/a.npy", SCANS / 4000, "run from 0 to"),
        ("a/child/a.npy", SCANS * 100.0, "16-bit counts"),
        ("a/child/a.npy", SCANS * 1j, "not real"),
        ("a/child/a.npy", "text", "Cannot read child/a.npy"),
        ("a.npz", {"labels": [3]}, 'label "3"'),
        ("a.npz", {"groups": [1, 2]}, r"groups \(2,\)"),
    ],
    ids=range(11),
)
def test_bad_recordings_get_their_cause(tmp_path, name, content, cause):
    write(tmp_path, name, content)
    with pytest.raises(InputError, match=cause):
        load(tmp_path)
