"""Posteriors against those of a code that is short enough to enumerate, and the confidence."""

import itertools

import numpy as np
import pytest
import twins
from frameworks import ON_TENSORFLOW, in_mode, slow_on_tensorflow, tensor, to_numpy
from layer_samples import equalised, frames_of, gaussian_logs, outputs
from scipy.special import expit, log_softmax, softmax
from support import assert_calibrated, frame_errors, link_design, offset_db_for

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.layers.ends.scheme_block import layer_record
from sionna_parallel_polar.scheme.frame_format import FrameFormat
from sionna_parallel_polar.scheme.scheme import Scheme
from sionna_parallel_polar.search.fixed import find_mode
from sionna_parallel_polar.search.shaping import with_shaper
from sionna_parallel_polar.search.task import Task
from sionna_parallel_polar.theory.loading import Loading

SOFT = {"hard_out": False, "return_confidence": True}
each_engine = pytest.mark.parametrize("engine", ["compiled", "tensor"])


def all_bits(count):
    return np.array([*itertools.product((0, 1), repeat=count)])


def enumerated(encoder, frames=300, amplitude=1.0):
    """LLRs of noisy words, and the exact posteriors [frame, word] of all payloads and words."""
    rng, payloads = np.random.default_rng(0), all_bits(encoder.k)
    words = to_numpy(encoder(payloads))
    sent = amplitude * (2 * words[rng.integers(0, len(words), frames)] - 1)
    llr = 2 * amplitude * (sent + rng.normal(size=sent.shape))
    return llr, softmax(llr @ words.T, axis=1), payloads, words


@each_engine
@pytest.mark.parametrize("crc", [None, 0b111])
def test_a_list_that_holds_every_word_gives_the_exact_posteriors(engine, crc):
    design = spp.design_code([1.0], 14, 4, 0.0, list_size=4, crc=crc)
    encoder = layers.BICMEncoder.from_design(design)
    llr, exact, payloads, words = enumerated(encoder, amplitude=0.6)
    # With the CRC there are 64 words, and the list of 16 may stop with 2.6e-3 dropped. That is an
    # average over codes, which a single one can pass a few times.
    tolerance = 1e-2 if crc else 2e-3
    for wanted, infobits in ((payloads, True), (words, False)):
        options = {"return_infobits": infobits, "list_size": 64, "engine": engine}
        posterior, confidence = outputs(layers.BICMDecoder(encoder, **SOFT, **options)(llr))
        np.testing.assert_allclose(expit(posterior), exact @ wanted, atol=tolerance)
        np.testing.assert_allclose(confidence, exact.max(axis=1), atol=tolerance)


@pytest.mark.parametrize(("list_size", "mean_error"), [(1, 0.06), (8, 0.015)])
def test_shorter_lists_come_near_them(list_size, mean_error):
    code = {"frozen_pos": [*range(15), 16, 17, 18, 19], "checks": {20: [15], 24: [22]}}
    design = spp.design_code([1.0], 32, 11, 0.0, **code)
    llr, exact, payloads, _ = enumerated(layers.PolarEncoder.from_design(design), 1000)
    build = layers.SCLDecoder.from_design
    soft = to_numpy(build(design, list_size, hard_out=False)(llr))
    hard = to_numpy(build(design, list_size)(llr))
    errors = [np.mean(abs(ours - exact @ payloads)) for ours in (expit(soft), hard)]
    assert errors[0] < min(mean_error, errors[1]) and np.mean((soft > 0) == hard) > 0.99


@each_engine
def test_masks_give_each_frame_the_soft_output_of_its_own_code(engine):
    rng, options = np.random.default_rng(0), SOFT | {"engine": engine}
    masks = np.argsort(np.argsort(np.arange(16) + rng.normal(0, 4, (3, 16)))) < 9
    llr = rng.normal(-2, 2, (3, 16))
    together = outputs(layers.SCDecoder(masks[0], 16, **options)(llr, masks))
    for frame, mask in enumerate(masks):
        alone = outputs(layers.SCDecoder(mask, 16, **SOFT)(llr[frame]))
        for ours, theirs in zip(together, alone, strict=True):
            np.testing.assert_allclose(ours[frame], theirs, atol=5e-3)


@each_engine
def test_a_shaped_multilevel_code_gets_the_exact_posteriors_of_its_points(engine):
    """The receiver's model has free shaping bits, and the points' prior."""
    frame = FrameFormat.in_turn(Loading(np.array([2]), 2, True, 2.5), 4)
    mode = with_shaper(find_mode(Task(np.ones(1), frame, 4, 2.0, None, None, 2)))
    record, code = layer_record(Scheme((mode,), 1)), mode.code
    u = twins.with_checks(all_bits(6), code.free_pos, {}, code.length)
    words = np.hstack([twins.encode(u[:, part]) for part in frame.parts])
    labels = words[:, mode.permutation].reshape(-1, 4, 2, 2)  # [word, symbol, level, dimension]
    indices = (twins.natural_points(2)[2 * labels[:, :, 0] + labels[:, :, 1]] + 3) / 2
    has_point = indices[..., None] == np.arange(4)

    logs = np.random.default_rng(0).normal(0, 1.5, (100, 4, 2, 4))
    priors = to_numpy(layers.Transmitter(record).plan().log_priors)[:, None]
    exact = softmax(np.einsum("fsdp,wsdp->fw", logs + priors, has_point), axis=1)
    decoder = layers.SymbolDecoder(record, 64, return_posteriors=True, engine=engine, **SOFT)
    payload, _, points = outputs(decoder(logs))
    np.testing.assert_allclose(expit(payload), exact @ u[:, code.info_pos], atol=2e-3)
    np.testing.assert_allclose(np.exp(points), np.tensordot(exact, has_point, 1), atol=2e-3)


def received(design, count, fer, list_size=4):
    transmitter, (bits, gains) = layers.Transmitter.from_design(design), frames_of(design, count)
    plan = transmitter.plan(gains)
    x = to_numpy(transmitter(bits, plan))
    power_db = design.power_db + offset_db_for(fer, design, decoder="scl", list_size=list_size)
    return bits, plan, x, equalised(x, gains, power_db)


@pytest.mark.parametrize("name", ["fixed", "fading list", "tail", "blind"])
def test_the_receivers_soft_output_tells_how_often_it_is_right(name):
    design = link_design(name)
    bits, plan, x, observed = received(design, 4000, 0.1)
    hard = to_numpy(layers.Receiver.from_design(design, 4)(*observed, plan))
    receiver = layers.Receiver.from_design(design, 4, return_posteriors=True, **SOFT)
    payload, confidence, points = outputs(receiver(*observed, plan))
    assert_calibrated(frame_errors(bits, hard), confidence, slack=2)
    assert np.mean((payload > 0) == hard) > 0.995
    assert 0.6 < expit(-abs(payload)).sum() / np.sum((payload > 0) != bits) < 1.6

    np.testing.assert_allclose(np.exp(points).sum(axis=-1), 1, atol=1e-4)
    channel = gaussian_logs(*observed, plan) + to_numpy(plan.log_priors)[..., None, :]
    sent = to_numpy(plan.indices(x))[..., None]
    ours, alone = (
        -np.take_along_axis(logs, sent, -1).mean(axis=(1, 2, 3))
        for logs in (points, log_softmax(channel, axis=-1))
    )
    lost = frame_errors(bits, hard)
    assert ours[~lost].mean() < 0.1 * alone[~lost].mean()
    assert ours[confidence < 0.7].mean() < 1.1 * alone[confidence < 0.7].mean()


def test_the_confidence_of_a_multilevel_code_under_sc_is_calibrated():
    design = spp.design_link([1, 0.6, 0.3, 0.2], 256, 1024, 20)
    assert len(design.scheme.modes[0].frame.lengths) > 2
    bits, plan, _, observed = received(design, 6000, 0.05, list_size=1)
    receiver = layers.Receiver.from_design(design, 1, return_confidence=True)
    estimates, confidence = outputs(receiver(*observed, plan))
    assert_calibrated(frame_errors(bits, estimates), confidence, slack=2)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("fading list", "SymbolDecoder"), pytest.param("tail", "Receiver", marks=pytest.mark.slow)],
)
@slow_on_tensorflow
def test_the_two_engines_give_the_same_soft_output(name, kind):
    design = link_design(name)
    _, plan, _, observed = received(design, 150, 0.2)
    inputs = map(tensor, observed if kind == "Receiver" else [gaussian_logs(*observed, plan)])
    inputs, options = [*inputs, plan], SOFT | {"return_posteriors": True}
    host, device = (
        getattr(layers, kind).from_design(design, 4, engine=engine, **options)
        for engine in ("compiled", "tensor")
    )
    theirs = outputs(in_mode(device, "xla" if ON_TENSORFLOW else "eager")(*inputs))
    as_probabilities = expit, np.asarray, np.exp
    for convert, own, other in zip(as_probabilities, outputs(host(*inputs)), theirs, strict=True):
        differences = abs(convert(own) - convert(other)).reshape(150, -1).max(axis=1)
        assert np.mean(differences < 0.01) > 0.93


def test_the_imaginary_part_of_bpsk_keeps_its_prior():
    design = spp.design_code([1.0], 16, 4, 3.0)
    x = to_numpy(layers.Transmitter.from_design(design)([1.0, 0, 0, 1]))
    logs = to_numpy(layers.Receiver.from_design(design, return_posteriors=True)(x, 0.1)[1])
    np.testing.assert_allclose(np.exp(logs[:, 0, 1]), x.real > 0, atol=1e-4)
    np.testing.assert_allclose(np.exp(logs[:, 1]), 0.5, atol=1e-6)


def test_min_sum_has_no_soft_output():
    with pytest.raises(ValueError, match="check_node='exact'"):
        layers.SCDecoder([0], 4, check_node="min-sum", hard_out=False)
