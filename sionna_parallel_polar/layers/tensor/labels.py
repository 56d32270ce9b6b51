"""From code bits to the labels that they are sent as."""

from ...backend import Tensor, ops
from .mode_tables import ModeTables
from .planner import of_mode


def cells_of(tables: ModeTables, signs: Tensor, modes: Tensor) -> Tensor:
    """From signs [frames, stage, position] to each use's place in a flat ``by_label``."""
    ones = ops.cast(ops.reshape(signs, (-1, tables.size)) < 0, "int32")
    ones = ops.concatenate([ones, ops.zeros_like(ones[:, :1])], axis=1)
    cells = of_mode(tables.constellations, modes)
    for level in range(tables.depth):
        positions = of_mode(tables.labels[..., level], modes)
        cells = 2 * cells + ops.take_along_axis(ones, positions, axis=1)
    return cells
