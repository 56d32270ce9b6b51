import numpy as np
import pytest
from support import MANY, PAPER, PAPER_CODE, REFERENCE

import sionna_parallel_polar as spp
from sionna_parallel_polar.paper.analytic import frozen_information, share


@pytest.mark.parametrize("allocation", ["polar", "mercury"])
def test_the_papers_scenario(allocation):
    expected = PAPER["computed"]["at_10.37_db"][allocation]
    design = spp.design_code(*PAPER_CODE, 10.37, allocation=allocation)
    assert design.mapping == "sorted"
    assert share(design.powers) == pytest.approx(expected["share_of_channel_1"], abs=1e-3)
    assert design.fer_estimate == pytest.approx(expected["fer_estimate"], rel=0.01)
    assert frozen_information(design) == pytest.approx(
        expected["frozen_information_per_use"], abs=1e-4
    )
    needed = PAPER["computed"]["required_power_db_at_estimated_fer_1e-3"][allocation]
    ours = spp.required_power_db(*PAPER_CODE, 1e-3, allocation=allocation)
    assert ours == pytest.approx(needed, abs=0.01)


def test_the_second_objective_lands_near_the_fer_optimum():
    first, second = (
        spp.design_code(*PAPER_CODE, 9.0, allocation=name) for name in ("polar", "max-information")
    )
    assert first.fer_estimate < second.fer_estimate < 1.05 * first.fer_estimate


@pytest.mark.parametrize("order", [1, -1])
def test_the_optimum_can_be_the_edge_whichever_channel_is_first(order):
    case = REFERENCE["edge_optimum_computed"]
    design = spp.design_code(case["gains"][::order], case["n"], case["k"], case["power_db"])
    assert share(design.powers[::order]) == case["share_of_channel_1"]
    assert design.fer_estimate == pytest.approx(case["fer_estimate"], rel=0.01)


def test_alternating_can_win_and_auto_takes_it():
    case = dict(REFERENCE["alternating_wins_computed"])
    for mapping, fer in case.pop("fer_estimate").items():
        assert spp.design_code(**case, mapping=mapping).fer_estimate == pytest.approx(fer, rel=0.01)
    assert spp.design_code(**case).mapping == "alternating"


@pytest.mark.parametrize("seed", range(4))
def test_no_split_on_a_fine_grid_beats_the_search(seed):
    rng = np.random.default_rng(seed)
    n = 2 ** int(rng.integers(4, 11))
    code = 10 ** rng.uniform(-1.5, 0, 2), n, int(n * rng.uniform(0.1, 0.9))
    power = spp.required_power_db(*code, 1e-3, allocation="mercury")
    grid = (
        spp.design_code(*code, power, allocation=[s, 1 - s], mapping="sorted").fer_estimate
        for s in np.linspace(0, 1, 301)
    )
    assert spp.design_code(*code, power, mapping="sorted").fer_estimate <= 1.001 * min(grid)


@pytest.mark.parametrize(
    ("case", "mapping", "allocation", "expected"),
    [(case, *row) for case in ("four", "ofdm64") for row in MANY[case]["rows"]],
)
def test_many_channels_reach_the_reference(case, mapping, allocation, expected):
    options = {"mapping": mapping, "allocation": allocation}
    ours = spp.required_power_db(MANY[case]["gains"], MANY["n"], MANY["k"], 1e-3, **options)
    assert ours <= expected + 0.02
    assert ours >= expected - (0.1 if allocation == "polar" else 0.01)


@pytest.mark.parametrize(("power", "fer", "_"), MANY["ofdm64"]["16qam_folded_uniform"]["rows"])
def test_the_16qam_estimate_matches_the_reference(power, fer, _):
    options = {"mapping": "folded", "allocation": "uniform", "modulation": "16qam"}
    design = spp.design_code(MANY["ofdm64"]["gains"], 1024, 512, power, **options)
    assert design.fer_estimate == pytest.approx(fer, rel=0.05)


def test_only_magnitude_and_received_power_matter():
    plain = spp.design_code([0.9, 0.5, 0.1], 256, 128, 9)
    faint = spp.design_code([-0.9e-9, 0.5e-9j, 0.06e-9 + 0.08e-9j], 256, 128, 189)
    assert faint.fer_estimate == pytest.approx(plain.fer_estimate, rel=1e-3)


def test_low_rates_are_punctured_and_high_rates_shortened():
    assert spp.design_code([1], 700, 150, 0).rate_matching == "punctured"
    assert spp.design_code([1], 700, 500, 6).rate_matching == "shortened"


@pytest.mark.parametrize("n", [256, 200])
def test_a_users_frozen_set_stays_and_only_the_power_moves(n):
    frozen = spp.design_code([1], n, 100, 3).frozen_pos
    tuned, flat = (
        spp.design_code([1, 0.5], n, 100, 7, frozen_pos=frozen[::-1], allocation=allocation)
        for allocation in ("polar", "uniform")
    )
    np.testing.assert_array_equal(tuned.frozen_pos, frozen)
    assert tuned.fer_estimate < flat.fer_estimate


@pytest.mark.parametrize(
    ("allocation", "gains", "power_db"),
    [  # a Latin square, so that every pair of values meets
        (allocation, gains, (-600, -60, 60, 600)[(row + column) % 4])
        for row, allocation in enumerate(["polar", "max-information", "mercury", "waterfilling"])
        for column, gains in enumerate([[1, 0], [1, 1], [0.9, 0.1], [1, 0, 1e-200, 0.5]])
    ],
)
def test_extreme_input_gives_a_valid_design(allocation, gains, power_db):
    for n, k in [(len(gains), 1), (len(gains), len(gains)), (64, 1), (60, 60)]:
        design = spp.design_code(gains, n, k, power_db, allocation=allocation)
        assert 0 <= design.fer_estimate <= 1 and len(design.info_pos) == k
        if k == 1:
            assert design.fer_estimate == pytest.approx(0.5 * (power_db < 0), abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": [1, np.nan]}, r"gains\[1\] is nan"),
        ({"gains": [0, 0]}, "all zero"),
        ({"gains": []}, "empty"),
        ({"gains": [[1, 2], [3, 4]]}, "flat list"),
        ({"gains": "0.9,0.1"}, "numbers"),
        ({"gains": np.ones(65)}, "raise n to 65"),
        ({"k": 65}, "lower k or raise n"),
        ({"k": 50, "crc": "CRC24A"}, "k=50 plus 24 CRC bits exceeds n=64"),
        ({"k": 0}, "at least 1"),
        ({"n": 64.5}, "whole number"),
        ({"n": 10**12}, "from 2 to 4194304"),
        ({"power_db": np.inf}, "finite"),
        ({"allocation": [1, -1]}, "negative power"),
        ({"allocation": [1, 1, 1]}, "3 powers for 2 channels"),
        ({"allocation": "best"}, "'polar'"),
        ({"mapping": "random"}, "'folded'"),
        ({"mapping": [0] * 64}, "more than once"),
        ({"mapping": range(63)}, "needs n=64"),
        ({"modulation": "8psk"}, "'16qam'"),
        ({"modulation": "64qam"}, "use n=60 or 66"),
        ({"frozen_pos": [1, 2]}, "needs 32"),
    ],
)
def test_bad_input_says_what_to_change(change, message):
    with pytest.raises(ValueError, match=message):
        spp.design_code(**{"gains": [1, 0.5], "n": 64, "k": 32, "power_db": 5} | change)


def test_a_target_that_no_power_reaches_is_refused():
    with pytest.raises(ValueError, match="lower k"):
        spp.required_power_db([1, 0], 64, 33, 1e-3)
    with pytest.raises(ValueError, match="lower FER"):
        spp.required_power_db([1, 1], 64, 1, 0.6)
