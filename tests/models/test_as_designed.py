"""A link meets the channel that its design's draws were made of."""

import pickle

import numpy as np
import pytest
from frameworks import phy, to_numpy
from support import FIXTURES, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import ChannelDraws, Feedback, OFDMLink

FRAMES = 3000


def scene():
    tdl = phy.channel.tr38901.TDL("A", 1e-7, 3.5e9)
    return phy.ofdm.ResourceGrid(2, 16, 120e3), tdl


def lost(design, **options):
    link = OFDMLink(design, *scene(), **options)
    return frame_errors(*map(to_numpy, link(FRAMES, link.ebno_db))).sum()


@pytest.mark.parametrize(
    ("options", "otherwise"),
    [
        ({"normalize_channel": True}, {"normalize_channel": False}),
        (
            {"normalize_channel": True, "feedback": Feedback(snr_db=15)},
            {"feedback": Feedback(snr_db=0)},
        ),
    ],
)
def test_a_link_follows_the_channel_draws_of_a_stored_design(tmp_path, options, otherwise):
    draws = ChannelDraws(*scene(), **options)
    spp.design_link(draws, 32, 64, 7, list_size=4, stages=False).save(tmp_path / "d.json")
    design = spp.LinkDesign.load(tmp_path / "d.json")
    simulated = spp.simulate(design, draws, target_errors=FRAMES, max_frames=FRAMES)
    assert_same_rate(lost(design), FRAMES, simulated.frame_errors, FRAMES)
    with pytest.raises(AssertionError):
        assert_same_rate(lost(design, **otherwise), FRAMES, simulated.frame_errors, FRAMES)


def test_a_baseline_remembers_too():
    draws = ChannelDraws(*scene(), normalize_channel=True, feedback=Feedback(step_db=3))
    rival = pickle.loads(pickle.dumps(spp.ldpc_baseline(draws, 32, 64, 6, progress=False)))
    simulated = spp.simulate(rival, draws, target_errors=FRAMES, max_frames=FRAMES)
    assert_same_rate(lost(rival), FRAMES, simulated.frame_errors, FRAMES)


def test_stored_draws_show_their_normalisation_and_not_their_feedback():
    true, known = Feedback(step_db=3).draws(*scene(), FRAMES, normalize_channel=True)
    design = spp.design_fading(true, 64, 32, 3, modulation="qpsk")
    simulated = spp.simulate(design, target_errors=FRAMES, max_frames=FRAMES)
    assert_same_rate(lost(design), FRAMES, simulated.frame_errors, FRAMES)
    told = spp.design_fading(true, 64, 32, 3, modulation="qpsk", known_gains=known)
    with pytest.raises(ValueError, match="pass the feedback="):
        OFDMLink(told, *scene())


def test_a_file_with_channel_options_opens():
    design = spp.LinkDesign.load(FIXTURES / "link_design_with_options.json")
    assert design.channel_options["normalize_channel"] is True
    assert Feedback(**design.channel_options["feedback"]) == Feedback(step_db=3)
    np.testing.assert_allclose(np.mean(design.gains**2, axis=1), 1, rtol=1e-5)
