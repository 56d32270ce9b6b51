"""``load``: any stored file."""

import zipfile
from typing import Any

from .files import storage
from .planning import comparison, comparison_checkpoint
from .simulation import checkpoint, results
from .simulation.kinds import design_from_dict

_READERS: dict[str | None, Any] = {
    results.KIND: results.from_dict,
    checkpoint.KIND: results.SweepResult.from_dict,
    comparison.KIND: comparison.Comparison.from_dict,
    comparison_checkpoint.KIND: comparison_checkpoint.ComparisonSoFar.from_dict,
}


def _from_dict(record: Any) -> Any:
    if (kind := storage.kind_of(record)) is None:
        raise ValueError("sionna-parallel-polar has not written it; for gains, use load_gains")
    return _READERS.get(kind, design_from_dict)(record)


def load(path: storage.PathLike) -> Any:
    """Open a file that any release has stored, as the kind of value that it holds.

    A design, a baseline, results or a comparison come back as they were saved. The checkpoint of a
    run gives a ``SweepResult`` with every point as far as it got. That of ``compare`` gives those
    curves as ``ours`` and ``ldpc``, and both links in the dict ``designs``. A ``.keras`` file needs
    Sionna. A pickle is refused, because it could run code.
    """
    if zipfile.is_zipfile(path):
        from . import models  # noqa: F401  (it registers all layers and links with Keras)
        from .backend import keras

        return keras.saving.load_model(path)
    return storage.read_json(path, _from_dict, storage.MAX_RESULT_BYTES)
