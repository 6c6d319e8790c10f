"""The breathing recipe's readers of DCA1000 captures and .npz files."""

import numpy as np
import pytest

from boardless.errors import InputError
from boardless_training.recipes.breathing import radar, recordings

DESCRIPTION = "schema = 1\nsamples_per_chirp = 256\nsample_rate_ksps = 2000\nreceiver = 1\n"
FRAMES = np.random.default_rng(0).integers(-900, 900, (3, *radar.FRAME_SHAPE), np.int16)


def tones(rate_hz, count):
    """Three frames, whose every chirp beats in the filter's band with a phase of its own."""
    start = np.arange(3 * radar.BINS).reshape(3, radar.BINS, 1)
    return 2000 * np.exp(1j * (start + 2 * np.pi * 131e3 * np.arange(count) / rate_hz))


@pytest.mark.parametrize("lanes", [4, 2])
def test_a_capture_gives_the_echoes_of_its_receiver(tmp_path, lanes):
    # A wall that would fold into the band if the samples were merely thinned out.
    wall = 5000 * np.exp(2j * np.pi * 633e3 * np.arange(256) / 2e6)
    words = []
    for chirp in (tones(2e6, 256) + wall).reshape(-1, 256):
        if lanes == 4:
            words += [[7, z.real, 7, 7, 7, z.imag, 7, 7] for z in chirp]
        else:
            pairs = [[a.real, b.real, a.imag, b.imag] for a, b in chirp.reshape(-1, 2)]
            words += [[7] * 4] * 128 + pairs
    np.rint(words).astype("<i2").tofile(tmp_path / "adc_data.bin")
    extra = f'lanes = {lanes}\nreceivers = 2\nsubject = "a"\nrate = 14\n'
    (tmp_path / "capture.toml").write_text(DESCRIPTION + extra, "utf-8-sig", newline="\r\n")
    (found,) = recordings.load(tmp_path)
    wanted = radar.filter_frames(radar.split_iq(tones(radar.SAMPLE_HZ, radar.CHIRP_SAMPLES)))
    np.testing.assert_allclose(found.echoes, wanted, atol=12)
    assert (found.subject, found.rate.tolist()) == ("a", [14] * 3)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        (None, "nothing beside it describes it"),
        (DESCRIPTION, "not whole frames"),
        (DESCRIPTION + "lanes = 3", "lanes"),
        (DESCRIPTION + "recievers = 2", "recievers"),
        (DESCRIPTION + "receivers = 1", "receiver 1 of 1"),
        (DESCRIPTION.replace("256", "128"), "shorter than the filter"),
        (DESCRIPTION.replace("schema = 1", "schema = 2"), "schema 2"),
        ("= broken", "not usable"),
    ],
)
def test_an_unusable_capture_is_explained(tmp_path, description, message):
    (tmp_path / "a.bin").write_bytes(bytes(1000))
    if description:
        (tmp_path / "a.toml").write_text(description)
    with pytest.raises(InputError, match=message):
        recordings.load(tmp_path / "a.bin")


def test_complex_and_split_samples_read_the_same(tmp_path):
    np.savez(tmp_path / "a.npz", frames=FRAMES, rate=[12, 13, np.nan], subject=b"x")
    np.savez_compressed(tmp_path / "b.npz", frames=FRAMES @ np.array([1, 1j]))
    first, second = recordings.load(tmp_path)
    np.testing.assert_array_equal(first.echoes, second.echoes)
    assert (first.subject, second.subject) == ("x", "b")
    assert first.rate[1] == 13 and np.isnan(second.rate).all()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"scans": FRAMES}, "no `frames`"),
        ({"frames": FRAMES[:, :10]}, r"\(3, 10, 64, 2\)"),
        ({"frames": FRAMES / 1000}, "samples run from"),
        ({"frames": FRAMES * np.nan}, "samples run from"),
        ({"frames": FRAMES, "rate": [1, 2]}, "rate has 2 values"),
        ({"frames": FRAMES, "rate": -1}, "negative"),
        ({"frames": FRAMES, "subject": ["a", "b"]}, "2 subjects"),
        ({"frames": FRAMES, "schema": 2}, "schema"),
    ],
)
def test_an_unusable_npz_is_explained(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=message):
        recordings.load(tmp_path)


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.txt"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(InputError, match=name):
        recordings.load(tmp_path / name)
