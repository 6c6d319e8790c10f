"""Files with one layer whose operands were chosen with no regard for its kind.

Random damage seldom makes these, least of all in the places where shapes cannot be worked out.
"""

import random
from typing import NamedTuple

import numpy as np

from boardless.graph.writer import serialize
from boardless.operators import descriptions
from support.models import GraphBuilder

PLACES = ("on its own", "on a variable", "after an open shape", "in a subgraph")
OPERANDS = ("", "x", "-", "x-", "xx", "xi", "xp", "ix", "xw", "xww", "xii", "iwx")


class Misfit(NamedTuple):
    kind: str
    operands: str
    """A letter each: x is computed, i a list of integers, p paddings, w weights and - absent."""
    place: str = PLACES[0]
    outputs: int = 1
    dtype: type = np.int8
    shape: tuple = (2, 4)

    def serialize(self):
        main = GraphBuilder()
        source = main.input(self.shape, self._scale(0.05), 0, self.dtype)
        result = self._tensor(main)
        if self.place != "in a subgraph":
            main.operator("RELU", [self._add_layer(main, source)], [result])
            return serialize(main.graph(result))
        condition = main.input((1,), None, 0, bool)
        main.operator(
            "IF", [condition, source], [result], then_subgraph_index=1, else_subgraph_index=1
        )
        branch = GraphBuilder()
        given = branch.input(self.shape, self._scale(0.05), 0, self.dtype)
        graph = main.graph(result)
        graph.subgraphs = [branch.graph(self._add_layer(branch, given))]
        return serialize(graph)

    def _scale(self, scale):
        return None if self.dtype == np.float32 else scale

    def _tensor(self, net, scale=0.05, **fields):
        return net.tensor(self.shape, self._scale(scale), 0, self.dtype, **fields)

    def _add_layer(self, net, x):
        rank = len(self.shape)
        if self.place == "after an open shape":
            operands = [x, net.input((rank,), None, 0, np.int32)]
            x = self._tensor(net, open_axes=tuple(range(rank)))
            net.operator("BROADCAST_TO", operands, [x])
        make = {
            "x": lambda: x,
            "i": lambda: net.constant([1] * rank),
            "p": lambda: net.constant(np.ones((rank, 2))),
            "w": lambda: net.random_constant(self.shape or (1,)),
            "-": lambda: None,
        }
        inputs = [make[letter]() for letter in self.operands]
        if self.place == "on a variable":
            inputs.append(net.tensor((), dtype=np.uint8, foreign_type="RESOURCE"))
            net.operator("VAR_HANDLE", [], inputs[-1:], container=b"", shared_name=b"state")
        outputs = [self._tensor(net, 0.1) for _ in range(self.outputs)]
        is_custom = descriptions()[self.kind].is_custom
        net.operator("CUSTOM" if is_custom else self.kind, inputs, outputs)
        net.operators[-1].custom_code = self.kind * is_custom
        return outputs[0] if outputs else x


def random_misfit(seed):
    pick = random.Random(seed).choice
    return Misfit(
        pick(sorted(descriptions())),
        pick(OPERANDS),
        pick(PLACES),
        pick((0, 1, 1, 2)),
        pick((np.int8, np.int16, np.float32)),
        pick(((), (2, 4), (2, 3, 3, 4))),
    )
