"""Made-up accelerometer recordings, in the two formats that the activity recipe reads."""

import numpy as np

# Activity: PAMAP2's number, Daily and Sports' number, pace in Hz and force in m/s².
MOVES = {
    "standing": (3, 2, 0.3, 0.05),
    "walking": (4, 9, 2.0, 3.0),
    "running": (5, 12, 5.0, 12.0),
    "cycling": (6, 16, 0.9, 1.0),
    "jumping": (24, 18, 2.0, 18.0),
}
SENSORS = ("torso", "right_arm", "right_leg")


def movement(activity, count, rate, rng):
    """(count, 3) in m/s², with gravity along x."""
    _, _, pace, force = MOVES[activity]
    swing = force * np.sin(2 * np.pi * (pace * np.arange(count) / rate + rng.random()))
    return np.array([9.81, 0, 0]) + np.outer(swing, [1, 0.3, 0.1]) + rng.normal(0, 0.02, (count, 3))


def pamap2_table(seconds=4, seed=0):
    """Each activity in turn, after a second of the unlabelled kind, at the ankle's 16 g sensor."""
    rng = np.random.default_rng(seed)
    table = np.ones((100 + len(MOVES) * seconds * 100, 54))
    table[:, 0], table[:, 1], table[:, 2] = 8.38 + np.arange(len(table)) / 100, 0, np.nan
    for rows, activity in zip(np.split(table[100:], len(MOVES)), MOVES, strict=True):
        rows[:, 1], rows[:, 38:41] = MOVES[activity][0], movement(activity, len(rows), 100, rng)
    return table


def write_pamap2(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (" ".join(f"{value:.6g}" for value in row).replace("nan", "NaN") for row in table)
    path.write_text("\n".join(lines) + "\n")
    return path


def daily_arrays(subjects=3, segments=4):
    rng = np.random.default_rng(0)
    keys = [(subject, name) for subject in range(1, subjects + 1) for name in MOVES]
    acc = [np.tile(movement(name, 125 * segments, 25, rng), 3) for _, name in keys]
    return {
        "acc": np.rint(np.reshape(acc, (-1, 125, 9)) / 0.005).astype(np.int16),
        "scale_ms2": 0.005,
        "fs": 25,
        "activity": np.repeat([MOVES[name][1] for _, name in keys], segments).astype(np.uint8),
        "subject": np.repeat([subject for subject, _ in keys], segments).astype(np.uint8),
        "segment": np.tile(np.arange(1, segments + 1), len(keys)).astype(np.uint8),
        "channels": [f"{sensor}_{axis}" for sensor in SENSORS for axis in "xyz"],
    }
