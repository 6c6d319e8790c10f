import numpy as np

from boardless.recipes import Port


def ports(deployment):
    block = Port("block", (deployment.settings["length"],), "int16")
    return [block], [Port("peak", (1,), "int16"), Port("mean", (1,), "float32", tolerance=1e-3)]


def samples(deployment, count, rng):
    return [rng.integers(-1000, 1000, (count, deployment.settings["length"]))]


def reference(deployment, inputs):
    peaks = np.maximum.accumulate(inputs[0].max(axis=1))
    return [peaks, inputs[0].mean(axis=1) * deployment.settings["gain"]]
