"""Simulated records in the CinC 2017 layout."""

import numpy as np
from scipy import io

from boardless_training.recipes.ecg import synthetic

RHYTHMS = {"N": "normal", "A": "arrhythmia", "O": "normal", "~": "noise"}


def write_cinc(folder, labels, seconds=9):
    folder.mkdir(parents=True)
    rng = np.random.default_rng(0)
    names = [f"A{number:05}" for number in range(len(labels))]
    for name, label in zip(names, labels, strict=True):
        counts = 1000 * synthetic.recording(RHYTHMS[label], 300 * seconds, 300, rng)
        io.savemat(folder / f"{name}.mat", {"val": counts.astype(np.int16)[None]}, format="4")
        header = f"{name} 1 300 {len(counts)}\n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
        (folder / f"{name}.hea").write_text(header)
    lines = [f"{name},{label}\n" for name, label in zip(names, labels, strict=True)]
    (folder / "REFERENCE.csv").write_text("".join(lines))
    return folder
