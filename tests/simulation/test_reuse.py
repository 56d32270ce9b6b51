"""A stored point serves the same request, or the same design up to rounding, and nothing else."""

import dataclasses
import json
import shutil
from functools import partial
from unittest import mock

import numpy as np
import pytest
from support import FIXTURES, rayleigh, with_mode

import sionna_parallel_polar as spp
from sionna_parallel_polar.planning import design_code, design_fading
from sionna_parallel_polar.search.fading_subcodes import find_template
from sionna_parallel_polar.search.fixed import find_mode

GAINS, DRAWS = [1, 0.8, 0.5], abs(rayleigh(30, 4))
sweep = partial(spp.sweep, progress=False, target_errors=20)
fixed = partial(spp.design_code, GAINS, 96, 48)
fading = partial(spp.design_fading, DRAWS, 32, 16)
link = partial(spp.design_link, GAINS, 12, 12)


def swapped(power_db):
    design = fixed(power_db)
    return with_mode(design, powers=design.powers[::-1])


def flattened(power_db):
    design = fading(power_db)
    flat = np.full(4, 10 ** (power_db / 10))
    return with_mode(design, powers=flat)


def as_version_3(path):
    record = json.loads(path.read_text())
    del record["requests"]
    path.write_text(json.dumps(record | {"format_version": 3}))


def assert_refused(path, difference, *call, **options):
    stored = path.read_bytes()
    with pytest.raises(ValueError, match=f"other designs or draws: .*{difference}"):
        sweep(*call, checkpoint=path, **options)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("pair", [(fixed, swapped), (fading, flattened)])
def test_a_design_that_was_changed_by_hand_is_another(tmp_path, pair, order, released):
    first, second = pair[::order]
    sweep(first, [4], checkpoint=(path := tmp_path / "run.json"))
    if released:
        as_version_3(path)
    assert_refused(path, "other powers", second, [4])
    assert_refused(path, "other powers", second(4), [5])


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        (fixed, partial(spp.design_code, [1, 0.8, 0.4], 96, 48), "other gains"),
        (fixed, partial(fixed, allocation="mercury"), "allocation=polar, not mercury"),
        (fixed, partial(fixed, mapping="alternating"), "mapping=auto, not alternating"),
        (fixed, partial(fixed, modulation="qpsk"), "bpsk, not qpsk|num_symbols=96, not 48"),
        (partial(fixed, allocation=[1, 2, 3]), partial(fixed, allocation=[1, 2, 4]), "allocation"),
        (fading, partial(fading, csit=False), "csit=True, not False"),
        (fading, partial(fading, known_gains=DRAWS[::-1]), "known gains"),
        (link, partial(link, shaping=False), "shaping=True, not False"),
    ],
)
def test_new_powers_of_another_curve_are_refused(tmp_path, first, second, difference):
    sweep(first, [4], checkpoint=(path := tmp_path / "run.json"))
    assert_refused(path, difference, second, [5])
    assert len(sweep(first(5), [5], checkpoint=path)) == 1
    assert spp.SweepResult.load(path).power_db.tolist() == [4, 5]


def test_a_run_resumes_with_its_own_design_after_the_search_has_changed(tmp_path):
    before = sweep(fixed, [4], checkpoint=(path := tmp_path / "run.json"))
    worse = partial(find_mode, allocation="uniform", mapping="sorted")
    with mock.patch.object(design_code, "find_mode", lambda task, *_: worse(task)):
        assert fixed(4) != before[0].design
        with pytest.warns(UserWarning, match="goes on with that one"):
            resumed = sweep(fixed, [4], checkpoint=path, target_errors=50)
    assert resumed == sweep(fixed, [4], target_errors=50)


def test_a_checkpoint_of_version_3_resumes_with_the_same_design_only(tmp_path):
    before = sweep(fading, [4], checkpoint=(path := tmp_path / "run.json"))
    as_version_3(path)
    few = before[0].design.setting.own[:3]
    with mock.patch.object(
        design_fading, "find_template", lambda t, _, c: find_template(t, few, c)
    ):
        assert_refused(path, "at 4 dB", fading, [4])
    assert sweep(fading, [4], checkpoint=path) == before == spp.load(path)


def test_a_saved_design_resumes_if_it_differs_by_rounding(tmp_path):
    design = fixed(4)
    before = sweep(design, [4], checkpoint=(path := tmp_path / "run.json"))
    rounded = dataclasses.replace(design, gains=design.gains * (1 + 1e-6))
    with pytest.warns(UserWarning, match="slightly different"):
        assert sweep(rounded, [4], checkpoint=path) == before
    assert_refused(
        path, "other gains", dataclasses.replace(design, gains=design.gains * 1.001), [4]
    )


@pytest.mark.parametrize(
    "name",
    [
        "checkpoint_v1",
        "fading_checkpoint_v1",
        "checkpoint_v2",
        "blind_checkpoint_v2",
        "long_fading_checkpoint_v2",
    ],
)
def test_a_checkpoint_without_designs_opens_as_results(tmp_path, name):
    path = FIXTURES / f"{name}.json"
    record, curve = json.loads(path.read_text()), spp.SweepResult.load(path)
    begun = [counts for counts in record["counts"] if counts["frames"]]
    assert curve.power_db.tolist() == record["settings"]["powers_db"][: len(begun)]
    for point, counts in zip(curve, begun, strict=True):
        assert {name: getattr(point, name) for name in counts} == counts
        assert point.fer == counts["frame_errors"] / counts["frames"] and np.isnan(point.ber)
    curve.save(tmp_path / "r.json"), curve.to_csv(tmp_path / "r.csv")
    assert spp.SweepResult.load(tmp_path / "r.json") == curve
    assert f"{curve[0].fer:.2e}" in str(curve) and curve.plot().lines
    with pytest.raises(ValueError, match="only its digest"):
        spp.simulate(curve[0].design, power_db=4)


def test_results_with_an_unknown_design_open():
    stored = spp.SweepResult.load(FIXTURES / "unknown_design_v1.json")
    assert stored == spp.SweepResult.load(FIXTURES / "blind_checkpoint_v2.json")
    assert (stored[0].frames, stored[0].num_draws) == (104, 30)


def test_a_checkpoint_without_designs_is_kept_if_the_search_has_changed(tmp_path):
    former = json.loads((FIXTURES / "former_designs.json").read_text())
    name = "blind_checkpoint_v2.json"
    todays = spp.design_fading(former["draws"], power_db=4, **former[name]["request"])
    path = shutil.copy(FIXTURES / name, tmp_path)
    with pytest.raises(ValueError, match="load still reads its counts"):
        sweep(todays, [4], checkpoint=path)
    assert (tmp_path / name).read_bytes() == (FIXTURES / name).read_bytes()


def test_counts_keep_the_release_that_made_them(tmp_path):
    path = tmp_path / "run.json"
    record = json.loads((FIXTURES / "checkpoint_v3.json").read_text())
    path.write_text(json.dumps(record | {"version": "0.0.7"}))
    design = spp.Design.load(FIXTURES / "design_v1.json")
    assert sweep(design, [12], checkpoint=path, target_errors=40)[0].version == "0.0.7"
    sweep(design, [13, 14], checkpoint=path, target_errors=60)
    versions = [point.version for point in spp.SweepResult.load(path)]
    assert versions == ["0.0.7", f"0.0.7+{spp.__version__}", spp.__version__]


@pytest.mark.usefixtures("stored_streams")
def test_a_checkpoint_of_version_4_opens_and_knows_its_request(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v4.json", tmp_path / "run.json")
    [stored] = spp.SweepResult.load(path)
    assert sweep(stored.design, [4]) == sweep(fixed, [4], checkpoint=path)
    assert_refused(path, "mapping=auto", partial(fixed, mapping="sorted"), [5])


def test_counts_of_a_file_that_names_no_release_are_those_of_the_first(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path)
    design = spp.Design.load(FIXTURES / "design_v1.json")
    [point] = spp.sweep(design, [12], checkpoint=path, progress=False)
    assert point.version == "0.1.0"
