"""Our transport block and PUSCH. Sionna's own are the reference for all but the code."""

import numpy as np
import pytest
from frameworks import each_mode, in_mode, phy, slow_on_tensorflow, tensor, to_numpy, torch_only
from layer_samples import outputs
from support import frame_errors

from sionna_parallel_polar import layers, nr

USERS = {"n_rnti": [5, 9], "n_id": [1, 2]}


def random_bits(*shape):
    return np.random.default_rng(0).integers(0, 2, shape).astype("f4")


@pytest.mark.parametrize(
    ("arguments", "options", "batch", "blocks"),
    [
        ((200, 480, 0.4, 4), {}, (3,), 1),
        ((203, 480, 0.4, 4), USERS | {"precision": "double"}, (2, 2), 1),  # pads its block
        ((24, 120, 0.2, 2), {"channel_type": "PDSCH", "codeword_index": 1}, (2, 3, 1), 1),
        ((3968, 6008, 0.66, 4, 2), {}, (2, 1), 3),  # leaves two code bits over
    ],
)
def test_a_transport_block_has_sionnas_sizes_and_scrambling(
    arguments, options, batch, blocks, monkeypatch
):
    monkeypatch.setattr(nr, "_LONGEST_BLOCK", 2048)
    ours, theirs = nr.TBEncoder(*arguments, **options), phy.nr.TBEncoder(*arguments, **options)
    for name in ("tb_size", "k", "k_padding", "n", "coderate", "num_tx"):
        assert getattr(ours, name) == getattr(theirs, name)
    zeros, bits = tensor(np.zeros((*batch, ours.k), "f4")), random_bits(*batch, ours.k)
    assert ours.num_cbs == blocks and ours(zeros).dtype == theirs(zeros).dtype
    np.testing.assert_array_equal(to_numpy(ours(zeros)), to_numpy(theirs(zeros)))
    decoder = nr.TBDecoder(ours, list_size=4, precision=ours.precision)
    llr = 8 * to_numpy(ours(tensor(bits))) - 4
    decoded, passed = outputs(decoder(tensor(llr)))
    np.testing.assert_array_equal(decoded, bits)
    assert (passed.shape, passed.dtype, passed.all()) == (batch, bool, True)
    llr[0] = np.random.default_rng(0).normal(size=llr[0].shape)
    passed = outputs(decoder(tensor(llr)))[1]
    assert not passed[0].any() and passed[1:].all()


def test_every_code_block_spans_the_slot_and_counts_for_the_status(monkeypatch):
    monkeypatch.setattr(nr, "_LONGEST_BLOCK", 512)
    encoder = nr.TBEncoder(704, 2048, 0.34, 4, 2)
    decoder, bits = nr.TBDecoder(encoder, list_size=4), random_bits(5, encoder.k)
    llr, place = 8 * to_numpy(encoder(tensor(bits))) - 4, np.arange(2048)
    llr[0, :512] = llr[1, place // 4 % 2 == 0] = llr[2, place % 4 == 3] = 0  # time, layer, level
    llr[3, encoder._places[:512]] = 0  # one code block
    llr[4, place // 8 % 4 == 0] = 0  # a comb of subcarriers
    decoded, passed = outputs(decoder(tensor(llr)))
    assert passed.tolist() == (~frame_errors(bits, decoded)).tolist() == [True] * 3 + [False, True]


def two_users(mcs):
    first = phy.nr.PUSCHConfig()
    first.n_size_bwp, first.tb.mcs_index = 1, mcs
    first.num_antenna_ports, first.num_layers, first.precoding = 4, 2, "codebook"
    second = first.clone()
    first.dmrs.dmrs_port_set, second.dmrs.dmrs_port_set, second.n_rnti = [0, 1], [2, 3], 7
    return [first, second]


@each_mode
@slow_on_tensorflow
def test_a_pusch_has_sionnas_shapes_and_its_status_tells_the_lost_blocks(mode):
    ours, theirs = (each.PUSCHTransmitter(two_users(10)) for each in (nr, phy.nr))
    receiver = nr.PUSCHReceiver(ours, return_tb_crc_status=True)
    model = phy.channel.RayleighBlockFading(1, 4, 2, 4)
    channel = phy.channel.OFDMChannel(model, ours.resource_grid)

    def link():
        x, bits = ours(40)
        return x, bits, *receiver(channel(x, 0.1), 0.1)

    x, bits, decoded, passed = outputs(in_mode(link, mode)())
    assert [x.shape, bits.shape] == [tuple(each.shape) for each in theirs(40)]
    np.testing.assert_array_equal(passed, np.all(bits == decoded, axis=-1))
    assert 0.2 < passed.mean() < 0.98


@torch_only
@pytest.mark.slow
def test_torch_compile_sends_and_decodes_the_same_bits():
    import torch

    encoder = nr.TBEncoder(200, 480, 0.4, 4, **USERS)
    decoder, bits = nr.TBDecoder(encoder), tensor(random_bits(3, 2, 200))
    link = torch.compile(lambda bits: decoder(8 * encoder(bits) - 4), backend="aot_eager")
    decoded, passed = link(bits)
    assert torch.equal(decoded, bits) and passed.all()


def test_blocks_of_the_two_codes_do_not_mix_in_silence():
    config = nr.PUSCHConfig()
    config.n_size_bwp = 1
    ours, theirs = nr.PUSCHTransmitter(config), phy.nr.PUSCHTransmitter(config)
    bare = layers.BICMDecoder(ours.tb_encoder.ldpc_encoder)
    for call, message in [
        (lambda: nr.PUSCHReceiver(theirs), "must be the PUSCHTransmitter"),
        (lambda: nr.PUSCHReceiver(ours, tb_decoder=bare), "must be the TBDecoder"),
        (lambda: nr.TBDecoder(theirs._tb_encoder), "must be the TBEncoder"),
        (lambda: phy.nr.PUSCHReceiver(ours), "LDPC5GEncoder"),
    ]:
        with pytest.raises(TypeError, match=message):
            call()
    with pytest.warns(UserWarning, match="list_size"):
        own = nr.TBDecoder(ours.tb_encoder, num_bp_iter=20)
    assert nr.PUSCHReceiver(ours, tb_decoder=own)._tb_decoder is own
