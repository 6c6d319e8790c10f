"""Layers with the weights and results of Keras's own, in forms that train faster on a CPU."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

FOLD = 4


def training_dtype() -> str:
    """bfloat16 doubles the speed where the processor has it, and is far slower where not."""
    cpu = Path("/proc/cpuinfo")
    return "mixed_bfloat16" if cpu.exists() and "avx512_bf16" in cpu.read_text() else "float32"


class FoldedConv1D(keras.layers.Conv1D):  # type: ignore[misc]
    """A `same` convolution that treats FOLD consecutive samples as channels of one.

    oneDNN has no fast gradient for 16 taps and falls back to code that is a hundred times
    slower. Folded, the layer has 5 taps and enough channels to fill the vector registers.
    The length must be a multiple of FOLD.
    """

    def call(self, inputs: Any) -> Any:
        kernel = keras.ops.cast(self.kernel, self.compute_dtype)
        taps, channels, filters = kernel.shape
        reach = -(-(taps // 2) // FOLD)
        read = np.arange(-reach * FOLD, (reach + 1) * FOLD)
        written = np.arange(0, FOLD, self.strides[0])
        tap = read[:, None] - written + (taps - 1) // 2
        selection = tf.constant(tap[..., None] == np.arange(taps), tf.bool)
        spread = tf.einsum("rwt,tcf->rcwf", tf.cast(selection, inputs.dtype), kernel)
        folded_kernel = tf.reshape(spread, (1, 2 * reach + 1, FOLD * channels, -1))
        length = inputs.shape[1]
        folded = tf.reshape(inputs, (-1, 1, length // FOLD, FOLD * channels))
        outputs = tf.nn.conv2d(folded, folded_kernel, 1, "SAME")
        outputs = tf.nn.bias_add(outputs, tf.tile(self.bias, [len(written)]))
        return tf.reshape(outputs, (-1, length // self.strides[0], filters))


class FusedBatchNormalization(keras.layers.BatchNormalization):  # type: ignore[misc]
    """Batch normalisation of (batch, time, channels) as one operation, not a dozen."""

    def call(self, inputs: Any, training: bool | None = None, mask: Any = None) -> Any:
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
            tf.expand_dims(inputs, 1),
            self.gamma,
            self.beta,
            mean=None if training else self.moving_mean,
            variance=None if training else self.moving_variance,
            epsilon=self.epsilon,
            is_training=bool(training),
        )
        if training:
            for moving, current in ((self.moving_mean, mean), (self.moving_variance, variance)):
                moving.assign(moving * self.momentum + current * (1 - self.momentum))
        return tf.squeeze(outputs, 1)
