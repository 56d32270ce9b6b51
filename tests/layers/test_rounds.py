"""``Transmitter`` and ``Receiver`` with retransmissions."""

import json
from itertools import product

import numpy as np
import pytest
from frameworks import in_mode, keras, tensor, tensorflow_only, to_numpy
from support import FIXTURES, HARQ_DESIGNS, assert_same_rate, harq_design, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers import Receiver, SymbolDecoder, Transmitter
from sionna_parallel_polar.search.rounds import RoundSearch

pytestmark = pytest.mark.filterwarnings("ignore:.*holds for these draws")
each_design = pytest.mark.parametrize("name", HARQ_DESIGNS)
STORED = spp.HarqDesign.load(FIXTURES / "harq_design_v1.json")


def frames_for(harq, count):
    rng, draws = np.random.default_rng(0), harq.setting.draws
    bits = rng.integers(2, size=(count, harq.k)).astype("f4")
    return bits, draws[rng.integers(len(draws), size=(count, harq.rounds))].astype("f4")


@each_design
def test_the_layers_around_a_channel_agree_with_simulate(name):
    harq, power_db, count = harq_design(name), HARQ_DESIGNS[name][3], 3000
    transmitter = Transmitter.from_design(harq)
    receiver = Receiver.from_design(harq, 4, return_crc_status=True)
    (bits, gains), rng = frames_for(harq, count), np.random.default_rng(1)
    is_bpsk = getattr(harq.design, "modulation", None) == "bpsk"
    no, h = (
        (1 + is_bpsk) / 10 ** (power_db / 10),
        np.resize(range(gains.shape[2]), harq.num_symbols),
    )
    x_hats, variances, waiting, lost, missing = [], [], np.ones(count, bool), 0, []
    for number in range(harq.rounds):
        x = to_numpy(transmitter(bits, gains, round=number))
        assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.03)
        with np.errstate(divide="ignore"):
            variances.append(no / gains[:, number, h] ** 2)
        noise = rng.normal(size=(*x.shape, 2)) @ [1, 1j]
        x_hats.append(x + noise * np.sqrt(np.minimum(variances[-1], 1e20) / 2))
        estimates, passed = map(to_numpy, receiver(x_hats, variances, gains))
        wrong = np.any(estimates != bits, axis=1)
        lost, waiting = lost + np.sum(waiting & wrong & passed), waiting & wrong & ~passed
        missing.append(lost + waiting.sum())
    run = {"decoder": "scl", "list_size": 4, "target_errors": 10**6, "max_frames": count}
    point = spp.simulate(harq, power_db=power_db, **run)
    for ours, fer in zip(missing, point.fer_by_round, strict=True):
        assert_same_rate(ours, count, round(fer * count), count, slack=0.1)
    assert missing[-1] < 0.7 * missing[0]


@each_design
def test_any_round_is_a_slice_of_all_and_the_first_is_the_plain_design(name):
    harq = harq_design(name)
    transmitter, (bits, gains) = Transmitter.from_design(harq), frames_for(harq, 12)
    plain = Transmitter.from_design(harq.design)(bits, gains[:, 0])
    bits, gains = bits.reshape(3, 4, -1), gains.reshape(3, 4, *gains.shape[1:])
    x = to_numpy(transmitter(bits, gains))
    assert x.shape == (3, 4, harq.rounds, harq.num_symbols)
    np.testing.assert_allclose(x[:, :, 0].reshape(12, -1), to_numpy(plain), atol=1e-6)
    so_far = [gains[:, :, 0], gains[:, :, 1]]
    np.testing.assert_array_equal(to_numpy(transmitter(bits, so_far, round=[1, 0])), x[:, :, 1::-1])
    receiver = Receiver.from_design(harq, decoder="auto")
    for count in range(1, harq.rounds + 1):
        np.testing.assert_array_equal(to_numpy(receiver(x[:, :, :count], 1e-4, gains)), bits)


@each_design
def test_a_frame_that_was_not_heard_does_not_pass(name):
    harq = harq_design(name)
    receiver, gains = Receiver.from_design(harq, return_crc_status=True), frames_for(harq, 3)[1]
    for count in (1, 2):
        silence = np.zeros((3, count, harq.num_symbols), "complex64")
        assert not to_numpy(receiver(silence, np.inf, gains)[1]).any()


@pytest.mark.parametrize("variances", [[1e-3, np.inf], [np.full(2, 1e-3), np.full(2, np.inf)]])
def test_a_list_of_variances_is_by_round_also_for_as_many_frames(variances):
    bits, gains = frames_for(STORED, 2)
    x = to_numpy(Transmitter.from_design(STORED)(bits, gains, round=[0, 1]))
    receiver = Receiver.from_design(STORED)
    x_hat = [x[:, 0], -x[:, 1]]
    expected = receiver(x_hat, np.array([1e-3, np.inf])[None, :, None], gains)
    np.testing.assert_array_equal(to_numpy(receiver(x_hat, variances, gains)), to_numpy(expected))


def test_stored_rounds_send_what_they_sent():
    with np.load(FIXTURES / "harq_symbols_v1.npz") as stored:
        for name in ("harq", "extension"):
            harq = spp.HarqDesign.load(FIXTURES / f"{name}_design_v1.json")
            x = Transmitter.from_design(harq)(stored["bits"][:, : harq.k], stored["gains"])
            np.testing.assert_allclose(to_numpy(x), stored[name], atol=1e-5)


def test_a_stored_layer_of_adaptive_rounds_sends_what_it_sent():
    config = json.loads((FIXTURES / "harq_layer_v4.json").read_text())
    with np.load(FIXTURES / "harq_symbols_v2.npz") as stored:
        x = keras.saving.deserialize_keras_object(config)(stored["bits"], stored["gains"])
        np.testing.assert_allclose(to_numpy(x), stored["x"], atol=1e-5)
        receiver = Receiver.from_design(spp.load(FIXTURES / "harq_results_v2.json")[0].design)
        bits = receiver(stored["x"], 1e-3, stored["gains"])
        np.testing.assert_array_equal(to_numpy(bits), stored["bits"])


@each_design
def test_a_plan_stands_in_for_the_gains_and_has_the_points_that_are_sent(name):
    harq = harq_design(name)
    transmitter, (bits, gains) = Transmitter.from_design(harq), frames_for(harq, 12)
    gains *= np.random.default_rng(0).uniform(0.1, 1, (12, harq.rounds, 1)).astype("f4")
    plan, x = transmitter.plan(gains), to_numpy(transmitter(bits, gains))
    np.testing.assert_array_equal(to_numpy(transmitter(bits, plan)), x)
    early = transmitter(bits, transmitter.plan(gains[:, :2]), round=1)
    np.testing.assert_array_equal(to_numpy(early), x[:, 1])
    np.testing.assert_array_equal(to_numpy(Receiver.from_design(harq)(x, 1e-4, plan)), bits)
    np.testing.assert_allclose(to_numpy(plan.powers).mean(axis=-1), 1, atol=1e-5)
    points = np.take_along_axis(to_numpy(plan.points), to_numpy(plan.indices(x)), axis=-1)
    np.testing.assert_allclose(points[..., 0], x.real, atol=1e-5)
    np.testing.assert_allclose(np.exp(to_numpy(plan.log_priors)).sum(axis=-1), 1, atol=1e-4)


def test_an_estimates_error_counts_in_each_round_as_in_one_frame():
    harq, rng = harq_design("adaptive"), np.random.default_rng(2)
    transmitter, (bits, gains) = Transmitter.from_design(harq), frames_for(harq, 200)
    plan, no, err_var = transmitter.plan(gains), 0.15, 0.15
    x, powers = to_numpy(transmitter(bits, plan)), to_numpy(plan.powers)
    noise, error = rng.normal(size=(2, *x.shape, 2)) @ [1, 1j] / np.sqrt(2)
    x_hat = (x * (1 + np.sqrt(err_var) * error) + np.sqrt(no) * noise).astype("complex64")
    trust = powers / (powers + no + err_var * powers)  # of a Gaussian symbol's estimate
    energy = trust**2 * abs(x_hat) ** 2 + (1 - trust) * powers
    receiver = Receiver.from_design(harq)

    def lost(variance, **error):
        return np.any(to_numpy(receiver(x_hat, variance, plan, **error)) != bits, axis=1)

    told = lost(no, err_var=[err_var] * harq.rounds)
    assert np.count_nonzero(told != lost(no + err_var * energy)) <= 1
    assert np.count_nonzero(told != lost(no)) > 1


@pytest.mark.parametrize("construction", ["adaptive freezing", "extension"])
def test_any_one_round_may_be_erased(construction):
    """If the rounds follow the gains, both ends must know of a dead first round."""
    csit = construction != "extension"
    options = {"csit": csit, "stages": csit, "shaping": csit, "crc": "CRC16", "list_size": 4}
    first = spp.design_link(rayleigh(200, 4), 32, 96, 16, **options)
    rounds = RoundSearch(first.scheme, first.setting, 4, False).built(construction).rounds
    harq = spp.HarqDesign(design=first, schemes=rounds)
    transmitter = Transmitter.from_design(harq)
    receiver = Receiver.from_design(harq, return_crc_status=True)
    for count in range(2, harq.rounds + 1):
        for erased, is_known in product(range(count), (False, True)):
            bits, gains = frames_for(harq, 5)
            gains[:, erased] *= not (is_known or (csit and erased == 0))
            x, no = to_numpy(transmitter(bits, gains))[:, :count].copy(), [1e-4] * count
            x[:, erased], no[erased] = 0, np.inf
            bits_hat, passed = map(to_numpy, receiver(x, no, gains))
            assert passed.all() and np.array_equal(bits_hat, bits), (count, erased, is_known)


def test_the_layers_come_back_from_their_config_and_take_double_precision():
    (bits, gains), made = frames_for(STORED, 5), []
    for kind in (Transmitter, Receiver):
        config = keras.saving.serialize_keras_object(kind.from_design(STORED, precision="double"))
        made.append(keras.saving.deserialize_keras_object(config))
    x = made[0](bits, gains * np.exp(2j))
    assert to_numpy(x).dtype == np.complex128
    np.testing.assert_array_equal(to_numpy(made[1](x, 1e-3, gains * np.exp(2j))), bits)


@tensorflow_only
def test_a_graph_runs():
    transmitter, receiver = Transmitter.from_design(STORED), Receiver.from_design(STORED)
    bits, gains = frames_for(STORED, 5)

    def link(bits, gains):
        rounds = [transmitter(bits, gains, round=at) for at in (0, 1)]
        return receiver(rounds, 1e-3, transmitter.plan(gains), err_var=1e-4)

    np.testing.assert_array_equal(in_mode(link, "graph")(tensor(bits), tensor(gains)), bits)


def test_mistakes_get_one_clear_error():
    transmitter, receiver = Transmitter.from_design(STORED), Receiver.from_design(STORED)
    bits, gains = frames_for(STORED, 5)
    x = to_numpy(transmitter(bits, gains))
    plain, plan = Transmitter.from_design(STORED.design), transmitter.plan(gains)
    mistakes = {
        "round=3": lambda: transmitter(bits, gains, round=3),
        "a row for each round": lambda: transmitter(bits[:3], gains[:3, 0], round=0),
        "those of each round": lambda: transmitter(bits),
        "zeros and ones": lambda: transmitter(bits - 2, gains),
        "differ in shape": lambda: receiver([x[:, 0], x[:4, 1]], 0.1, gains),
        "1 to 3 rounds": lambda: receiver(x[:, 0], 0.1, gains),
        "no_eff is negative": lambda: receiver(x, -3, gains),
        "err_var is negative": lambda: receiver(x, 0.1, gains, err_var=-0.1),
        "err_var lists 2": lambda: receiver(x, 0.1, gains, err_var=[0.1, 0.1]),
        "another design": lambda: receiver(x, 0.1, plain.plan(gains[:, 0])),
        "row for each round": lambda: receiver(x, 0.1, transmitter.plan(gains[:, :2])),
        "has been changed": lambda: receiver(x, 0.1, plan._replace(code=plan.code + 40)),
        "no soft output": lambda: Receiver.from_design(STORED, hard_out=False),
        "compiled engine": lambda: Receiver.from_design(STORED, engine="tensor"),
        "design_harq": lambda: Transmitter.from_design(STORED.design)(
            bits, rayleigh(5, 6), round=1
        ),
        "harq.design": lambda: SymbolDecoder.from_design(STORED),
    }
    for message, mistake in mistakes.items():
        with pytest.raises((ValueError, TypeError), match=message):
            mistake()
