"""The activity recipe's filter and rotation: the C, its NumPy twin and SciPy."""

import numpy as np
import pytest
from scipy import optimize, signal
from scipy.spatial.transform import Rotation
from support.recipes import build_c, pointer

from boardless.recipes import find_deployment
from boardless_training.recipes.activity import motion

BUTTERWORTH = signal.butter(5, 0.4, fs=25, output="sos")


def low_pass_gain(multipliers, hertz):
    delay = np.exp(-2j * np.pi * hertz / 25)
    k = multipliers

    def cell(multiplier, inner=1.0):
        return (delay * inner - multiplier) / (1 - multiplier * delay * inner)

    return abs(cell(k[0]) * cell(k[1], cell(k[2])) + cell(k[3], cell(k[4]))) / 2


def cut_off_error(bits):
    k = motion.lattice_coefficients(bits) / 2**bits
    return abs(optimize.brentq(lambda f: low_pass_gain(k, f) - 0.5**0.5, 0.2, 0.6) / 0.4 - 1)


def test_the_all_pass_pair_is_scipys_butterworth():
    hertz, response = signal.sosfreqz(BUTTERWORTH, 500, fs=25)
    exact = motion.lattice_coefficients(48) / 2**48
    np.testing.assert_allclose(low_pass_gain(exact, hertz), abs(response), atol=1e-9)


def test_24_bit_words_put_the_cut_off_within_one_per_cent():
    assert cut_off_error(motion.FRACTION_BITS) < 0.001 < 0.01 < cut_off_error(8)
    phase = 2 * np.pi * 0.4 * np.arange(2500) / 25
    gravity = motion.gravity_of(np.rint(1000 * np.sin(phase))[:, None] * np.ones(3))
    # The gain falls by 2.5% for each 1% by which the cut-off is out.
    assert gravity[1250:, 0].std() == pytest.approx(500, rel=0.005)


def test_the_fixed_point_filter_follows_scipys():
    samples = np.rint(np.random.default_rng(0).normal([900, -300, 20], 1500, (1000, 3)))
    rest = signal.sosfilt_zi(BUTTERWORTH)[..., None] * samples[:24].mean(axis=0)
    expected, _ = signal.sosfilt(BUTTERWORTH, samples, axis=0, zi=rest)
    np.testing.assert_allclose(motion.gravity_of(samples), expected, atol=2)


def test_the_rotation_is_scipys_shortest_arc():
    rng = np.random.default_rng(0)
    gravity = np.rint(Rotation.from_quat(rng.normal(size=(200, 4))).apply([0, 0, 1000]))
    moving = rng.integers(-1500, 1500, (200, 3))
    turned = motion.earth_frame(gravity.astype(int)[:, None], moving[:, None])[:, 0]
    for g, a, ours in zip(gravity, moving, turned, strict=True):
        side = [1, -1, -1] if g[2] < 0 else 1
        arc, _ = Rotation.align_vectors([[0, 0, 1]], [g * side])
        np.testing.assert_allclose(ours, arc.apply(a * side), atol=5)


def hard_recordings():
    rng = np.random.default_rng(0)
    resonance = np.sign(np.sin(2 * np.pi * 0.4 * np.arange(480) / 25))[:, None] * [32767, 9000, 1]
    tumble = Rotation.from_rotvec(np.outer(np.arange(480), [0.05, 0, 0])).apply([0, 0, 1000])
    return [
        np.zeros((48, 3)),
        np.full((48, 3), -32768),
        resonance,
        tumble + rng.normal(0, 200, tumble.shape),
        np.repeat([[0, 0, 1000], [0, 0, -1000]] * 4, 60, axis=0),
        *(rng.integers(-(2**bits), 2**bits, (240, 3)) for bits in (2, 10, 15)),
    ]


def test_the_c_equals_the_twin_even_at_the_limits():
    files = find_deployment("activity").pipeline().files
    library = build_c({name: text for name, text in files.items() if "motion" in name})
    for recording in (samples.astype(np.int16) for samples in hard_recordings()):
        windows, state = motion.windows(recording), np.zeros(16, np.int32)
        gravity = np.zeros_like(windows)
        earth, sensor = np.zeros((2, len(windows), 3, 24, 1), np.int8)
        for i, window in enumerate(windows):
            library.motion_gravity(pointer(state), pointer(window), pointer(gravity[i]))
            library.motion_earth_frame(pointer(window), pointer(gravity[i]), pointer(earth[i]))
            library.motion_sensor_frame(pointer(window), pointer(sensor[i]))
        np.testing.assert_array_equal(gravity.reshape(-1, 3), motion.gravity_of(recording))
        np.testing.assert_array_equal(earth, motion.recording_input(recording))
        np.testing.assert_array_equal(sensor, motion.recording_input(recording, preprocess=False))


def test_a_frame_is_the_mean_of_the_windows_so_far():
    windows = np.array([[127], [127], [-128], [-127], [0]], np.int8)
    assert motion.frame_means(windows, 3).ravel().tolist() == [127, 127, 42, -43, -85]
    np.testing.assert_array_equal(motion.frame_means(windows, 1), windows)
