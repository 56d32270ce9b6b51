"""A small network takes the place of the demapper for a shaped, multilevel design.

It learns the likelihoods of the plan's points from received symbols and the indices of the sent
points. Prints the power at which it loses one frame in a hundred, beside the exact demapper's.
"""

from typing import Any

import numpy as np
from sionna import phy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

import keras  # isort: skip  # after the layers, which choose its backend

POWERS_DB, BATCH, BATCHES = np.array([12.8, 13.0, 13.2, 13.4]), 2000, 10
design = spp.design_link([1.0], num_symbols=256, k=1024, power_db=13.1, list_size=8)
transmitter = layers.Transmitter.from_design(design)
plan, source, awgn = transmitter.plan(), phy.mapping.BinarySource(), phy.channel.AWGN()
SIZE = plan.points.shape[-1]


def as_pairs(y: Any) -> Any:
    return keras.ops.stack([keras.ops.real(y), keras.ops.imag(y)], axis=-1)


def trained_network() -> keras.Model:
    """From a symbol's two parts to log likelihoods [2, M].

    The loss sees them with the log priors added, so the network learns all but the prior.
    """
    steps = keras.layers.Dense(64, "relu"), keras.layers.Dense(2 * SIZE), keras.layers.Rescaling(10)
    network = keras.Sequential([*steps, keras.layers.Reshape((2, SIZE))])
    pair, log_priors = keras.Input((2,)), keras.Input((1, SIZE))
    model = keras.Model([pair, log_priors], network(pair) + log_priors)
    rate = keras.optimizers.schedules.CosineDecay(0.03, 4000)
    model.compile(keras.optimizers.Adam(rate), keras.losses.SparseCategoricalCrossentropy(True))

    x = transmitter(source([4000, design.k]))
    pairs = spp.to_numpy(as_pairs(awgn(x, 10 ** (-design.power_db / 10)))).reshape(-1, 2)
    priors = np.tile(spp.to_numpy(plan.log_priors), (4000, 1))[:, None]
    targets = spp.to_numpy(plan.indices(x)).reshape(-1, 2)
    model.fit([pairs, priors], targets, batch_size=1024, epochs=4, verbose=0)
    return network


def main() -> None:
    phy.config.seed = 0
    keras.utils.set_random_seed(0)
    network = trained_network()
    receiver, decoder = (
        layers.Receiver.from_design(design),
        layers.SymbolDecoder.from_design(design),
    )
    fers = np.zeros((2, len(POWERS_DB)))
    for column, no in enumerate(10 ** (-POWERS_DB / 10)):
        for _ in range(BATCHES):
            bits = source([BATCH, design.k])
            y = awgn(transmitter(bits), no)
            logs = network(keras.ops.reshape(as_pairs(y), (-1, 2)))
            learnt = decoder(keras.ops.reshape(logs, (BATCH, -1, 2, SIZE)), plan)
            for row, bits_hat in enumerate((receiver(y, no), learnt)):
                fers[row, column] += float(phy.utils.compute_bler(bits, bits_hat)) / BATCHES
    for name, curve in zip(("Exact", "Neural"), fers, strict=True):
        power_db = np.interp(-np.log(1e-2), -np.log(curve), POWERS_DB)
        print(f"{name} demapper: FER 1e-2 at {power_db:.2f} dB; FERs {curve.round(4)}")


if __name__ == "__main__":
    main()
