import json

import numpy as np
import pytest
from frameworks import (
    each_mode,
    keras,
    phy,
    slow_on_tensorflow,
    tensor,
    tensorflow_only,
    to_numpy,
    torch_only,
)
from support import FIXTURES, assert_same_rate, each_modulation, frame_errors, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers import ChannelDeinterleaver, SCLDecoder
from sionna_parallel_polar.models import LDPCLink, PolarLink

SMALL = spp.design_code([1, 0.5], 28, 10, 4, crc="CRC6")


def assert_like_the_simulator(fer, frames, design, **options):
    fast = spp.simulate(design, target_errors=5000, **options)
    assert_same_rate(round(float(fer) * frames), frames, fast.frame_errors, fast.frames)


@pytest.mark.slow
def test_sionnas_own_blocks_measure_the_estimated_fer():
    code = [1, 0.5], 256, 128
    design = spp.design_code(*code, spp.required_power_db(*code, 0.02))
    measured = frame_errors(*PolarLink(design, "sionna-sc")(40_000, design.ebno_db)).mean()
    # 800 errors scatter by 3.5 %, and the approximation adds some; 0.2 dB would be 30 %.
    assert measured == pytest.approx(design.fer_estimate, rel=0.2)


@each_modulation
def test_the_link_agrees_with_the_simulator(modulation, n, k):
    code, options = ([1, 0.7j, 0.4, 0, 0.9], n, k), {"modulation": modulation, "crc": "CRC6"}
    design = spp.design_code(*code, spp.required_power_db(*code, 0.1, **options), **options)
    fer = frame_errors(*PolarLink(design, stock_blocks=True)(6000, design.ebno_db - 1)).mean()
    assert_like_the_simulator(fer, 6000, design, power_db=design.power_db - 1)


@pytest.mark.parametrize(
    ("modulation", "n", "k", "list_size"),
    [
        ("bpsk", 504, 200, None),
        ("bpsk", 72, 48, None),
        ("qpsk", 120, 24, 4),
        ("16qam", 504, 200, None),
        ("64qam", 72, 48, None),
        ("256qam", 120, 24, None),
    ],
)
def test_our_two_layers_lose_the_frames_that_sionnas_blocks_lose(modulation, n, k, list_size):
    code, options = ([1, 0.7j, 0.4, 0, 0.9], n, k), {"modulation": modulation, "crc": "CRC6"}
    power_db = spp.required_power_db(*code, 0.1, **options)
    design = spp.design_code(*code, power_db, list_size=list_size, **options)
    ebno_db, results = design.ebno_db + np.linspace(-3, 1, 1101), []
    for stock_blocks in (True, False):
        link = PolarLink(design, stock_blocks=stock_blocks)
        phy.config.seed = 3
        results.append([to_numpy(part) for part in link(1101, ebno_db)])
    np.testing.assert_array_equal(results[0][0], results[1][0])
    stock, ours = (frame_errors(*result) for result in results)
    assert 0.1 < stock.mean() < 0.9 and np.sum(stock != ours) <= 2  # rounding may tip a near tie


def test_a_block_that_a_link_would_not_run_is_refused():
    link = PolarLink(SMALL)
    link.decoder = SCLDecoder.from_design(SMALL)
    with pytest.raises(ValueError, match="no decoder; build it with stock_blocks=True"):
        link(4, 10.0)


def test_a_block_that_the_user_puts_in_is_used():
    link = PolarLink(SMALL, stock_blocks=True)
    assert not frame_errors(*link(100, 30.0)).any()
    link.deinterleaver = ChannelDeinterleaver(np.roll(SMALL.permutation, 1), 32)
    assert frame_errors(*link(100, 30.0)).mean() > 0.9


@each_mode
@pytest.mark.parametrize("decoder", ["sc", "adaptive"])
@slow_on_tensorflow
def test_sim_ber_runs_the_link(mode, decoder):
    options = {} if mode == "eager" else {"graph_mode": mode}
    link, ebno_dbs = PolarLink(SMALL, decoder), tensor([SMALL.ebno_db])
    _, fer = phy.utils.sim_ber(link, ebno_dbs, 2000, 3, verbose=False, **options)
    assert_like_the_simulator(fer[0], 6000, SMALL, decoder=decoder)


def test_plot_ber_runs_the_link_inside_a_users_block():
    class Mine(phy.Block):
        def __init__(self):
            super().__init__()
            self.link = PolarLink(SMALL, "scl")

        def call(self, batch_size, ebno_db):
            return self.link(batch_size, ebno_db)

    plot = phy.utils.PlotBER()
    _, fer = plot.simulate(
        Mine(), np.array([SMALL.ebno_db]), 3000, 2, show_fig=False, verbose=False
    )
    assert_like_the_simulator(fer[0], 6000, SMALL, decoder="scl")


@pytest.mark.slow
def test_decoders_come_by_name_or_as_blocks():
    arguments = SMALL.frozen_pos, 32, 8, "CRC6"
    ours = SCLDecoder(*arguments, return_crc_status=True)
    for decoder in ("sionna-scl", phy.fec.polar.PolarSCLDecoder(*arguments), ours):
        fer = frame_errors(
            *PolarLink(SMALL, decoder)(batch_size=2000, ebno_db=SMALL.ebno_db)
        ).mean()
        assert_like_the_simulator(fer, 2000, SMALL, decoder="scl")


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("gains", [[1e-9, 3e-10], [1, 0]])
def test_extreme_gains_and_powers_decode(gains, precision):
    design = spp.design_code(gains, 32, 8, 6 - 20 * np.log10(gains[0]))
    ebno_db = design.ebno_db + np.repeat([60, -60], 50)
    bits, estimates = map(to_numpy, PolarLink(design, precision=precision)(100, ebno_db))
    assert bits.dtype == estimates.dtype == {"single": "f4", "double": "f8"}[precision]
    assert (
        not frame_errors(bits, estimates)[:50].any()
        and frame_errors(bits, estimates)[50:].mean() > 0.9
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: PolarLink(SMALL, "adaptive", list_size=4, precision="double"),
        lambda: PolarLink(SMALL, SCLDecoder.from_design(SMALL, 2)),
        lambda: PolarLink(SMALL, "sionna-sc"),
        lambda: LDPCLink([1, 0.5], 60, 20, 2, modulation="qpsk", num_iter=5),
    ],
)
def test_a_link_survives_a_keras_file(build, tmp_path):
    link, results = build(), []
    link.save(tmp_path / "link.keras")
    for model in (link, keras.saving.load_model(tmp_path / "link.keras")):
        phy.config.seed = 1
        results.append([to_numpy(part) for part in model(200, 3.0)])
    np.testing.assert_array_equal(*results, strict=True)


def test_links_saved_by_the_first_release_open():
    polar, ldpc = (spp.load(FIXTURES / f"{n}_link_v1.keras") for n in ("polar", "ldpc"))
    assert polar.design == spp.Design.load(FIXTURES / "design_v1.json")
    assert (polar.decoder.list_size, ldpc.num_iter) == (4, 7)
    assert not frame_errors(*polar(10, 30)).any() and not frame_errors(*ldpc(10, 30)).any()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PolarLink(SMALL, "bp"), "'sionna-scl'"),
        (lambda: PolarLink(SMALL, SCLDecoder([0], 32)), "another code"),
        (lambda: PolarLink(spp.design_code([1], 64, 8, 0, crc="CRC20"), "sionna-scl"), "lacks"),
        (lambda: PolarLink(SMALL)(0, 1.0), "batch_size"),
        (lambda: PolarLink(SMALL)(4, np.nan), "ebno_db"),
    ],
)
def test_bad_arguments_say_what_to_change(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@tensorflow_only
@pytest.mark.slow
def test_sim_ber_runs_the_link_on_two_devices():
    # Devices must be set up before TensorFlow starts, hence a process of its own. Two logical CPUs
    # pass for GPUs: sim_ber drops `distribute` without one, and TensorFlow compiles a function for
    # each device only on GPUs. Elsewhere both replicas share the first device.
    code = f"""
import json, tensorflow as tf
from tensorflow.python.distribute import mirrored_run
from tensorflow.python.eager import context
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
import sionna_parallel_polar as spp
from sionna_parallel_polar.models import PolarLink
from sionna.phy import config, utils
config.seed = 0
devices = tf.config.list_logical_devices("CPU")
tf.config.list_logical_devices = lambda kind=None: devices
design = spp.Design.from_dict({SMALL.to_dict()})
link, report = PolarLink(design), dict()
for name in ("shared", "xla", "graph"):
    mode = "graph" if name == "graph" else "xla"
    decoding = "PyFuncStateless" if name == "graph" else "StatefulPartitionedCall"
    mirrored_run._is_gpu_device = lambda device: name != "shared"
    context.enable_run_metadata()
    options = dict(distribute="all", graph_mode=mode, verbose=False)
    fer = utils.sim_ber(link, [design.ebno_db], 1000, 6, **options)[1]
    graphs = context.export_run_metadata().function_graphs
    nodes = [node for graph in graphs for part in graph.partition_graphs for node in part.node]
    report[name] = float(fer[0]), sorted(set(n.device[-5:] for n in nodes if n.op == decoding))
    context.disable_run_metadata()
strategy, compiled = tf.distribute.MirroredStrategy(devices), tf.function(link, jit_compile=True)
run = tf.function(lambda: strategy.gather(strategy.run(compiled, (50, 3.0))[0], 0))
report["payloads"] = len(set(map(bytes, tf.reshape([run(), run()], (4, -1)).numpy())))
print(json.dumps(report))
"""
    result = run_python(code)
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout.splitlines()[-1])
    assert report.pop("payloads") == 4  # other frames on each device and in each call
    for name, (fer, devices) in report.items():
        assert devices == (["CPU:0"] if name == "shared" else ["CPU:0", "CPU:1"])
        assert_like_the_simulator(fer, 6000, SMALL)


@torch_only
def test_sim_ber_may_compile_the_link():
    options = {"compile_mode": "default", "verbose": False}
    _, fer = phy.utils.sim_ber(PolarLink(SMALL), [SMALL.ebno_db], 3000, 2, **options)
    assert_like_the_simulator(fer[0], 6000, SMALL)


@torch_only
def test_the_pytorch_line_needs_no_tensorflow():
    code = "import sionna_parallel_polar.models, sys; print('tensorflow' in sys.modules)"
    assert run_python(code).stdout.strip() == "False"
