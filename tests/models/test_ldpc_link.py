import numpy as np
import pytest
from frameworks import each_mode, phy, slow_on_tensorflow, tensor, tensorflow_only, to_numpy
from support import PAPER, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.baseline.code import validate_ldpc_size
from sionna_parallel_polar.models import LDPCLink
from sionna_parallel_polar.paper.curves import Study, ldpc_obstacle
from sionna_parallel_polar.paper.ldpc import ldpc_counts
from sionna_parallel_polar.paper.scenario import Budget


@pytest.mark.slow
def test_the_default_mapping_is_far_ahead_of_the_others():
    mappings = ["sorted", "alternating", np.random.default_rng(0).permutation(1000)]
    links = (LDPCLink([0.9, 0.1], 1000, 500, 11.5, mapping=m, num_iter=20) for m in mappings)
    best, *others = (frame_errors(*link(500, 11.5)).mean() for link in links)
    assert best < 0.2 and min(others) > 0.5


@tensorflow_only
@pytest.mark.slow
def test_the_papers_scenario_matches_the_reference_counts():
    case = PAPER["simulated_with_sionna_ldpc"]
    power, errors, frames = case["rows"][0]
    link = LDPCLink(PAPER["gains"], case["n"], case["k"], power, num_iter=case["iterations"])
    assert_same_rate(frame_errors(*link(24, power)).sum(), 24, errors, frames)


@each_mode
@slow_on_tensorflow
def test_sim_ber_runs_the_link_with_qam(mode):
    design = spp.design_code([1, 0.5, 0.8], 96, 40, 12, modulation="16qam")
    link, options = (
        LDPCLink.from_design(design, num_iter=10),
        {"graph_mode": mode} if mode != "eager" else {},
    )
    assert link.ebno_db == design.ebno_db
    _, fer = phy.utils.sim_ber(link, tensor([-5.0, 25.0]), 50, 1, verbose=False, **options)
    assert list(map(float, fer)) == [1, 0]


@pytest.mark.parametrize(
    ("n", "k"), [(40, 11), (20000, 8449), (101, 20), (108, 100), (12001, 4000), (15000, 3830)]
)
def test_sizes_outside_the_standard_are_refused(n, k):
    with pytest.raises(ValueError, match="outside the 5G LDPC code"):
        LDPCLink([1], n, k, 0)


@pytest.mark.parametrize(("n", "k"), [(60, 12), (109, 100), (12000, 4000)])
def test_the_edges_of_the_standard_are_sionnas_too(n, k):
    validate_ldpc_size(n, k)
    assert phy.fec.ldpc.LDPC5GEncoder(k, n).n == n


def test_the_papers_curve_is_that_of_the_link():
    link = LDPCLink([0.9, 0.1], 200, 100, 11.0)
    counts = ldpc_counts([0.9, 0.1], 200, 100, 11.0, Budget(10**6, 4000))
    assert counts.frame_errors > 400
    assert_same_rate(frame_errors(*link(400, 11.0)).sum(), 400, counts.frame_errors, counts.frames)


@pytest.mark.parametrize(("n", "k"), [(3600, 720), (600, 120)])
def test_a_code_that_sends_all_its_parity_bits_decodes(n, k):
    bits, bits_hat = LDPCLink([1.0], n, k, 10, num_iter=5)(2, 10.0)
    np.testing.assert_array_equal(to_numpy(bits), to_numpy(bits_hat))


def test_the_papers_curve_leaves_sionnas_generators_alone():
    def draws(between):
        phy.config.seed = 5
        between()
        return (
            phy.config.seed,
            phy.config.np_rng.random(),
            *to_numpy(phy.mapping.BinarySource()([64])),
        )

    assert draws(lambda: ldpc_counts([1, 0.5], 60, 20, 2, Budget(1, 1))) == draws(lambda: None)


def test_the_papers_figures_find_sionna_for_their_ldpc_curve():
    assert ldpc_obstacle(Study([1.0, 0.4], 128, 64)) is None
