"""What release 0.3.0 (commit 2efa28a) pickled. The classes have moved since."""

import pickle

import pytest
from support import FIXTURES, run_python

import sionna_parallel_polar as spp

STORED = FIXTURES / "objects_v2.pickle"
FILES = [
    (spp.Design, "design_v2.json"),
    (spp.FadingDesign, "fading_design_v2.json"),
    (spp.LinkDesign, "link_design_v1.json"),
    (spp.LDPCBaseline, "ldpc_baseline_v1.json"),
]


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(STORED.read_bytes())


@pytest.mark.parametrize("number", range(len(FILES)))
def test_each_kind_of_design_loads_and_repeats_its_counts(stored, number, stored_streams):
    kind, name = FILES[number]
    design, result = stored["designs"][number], stored["results"][number]
    assert design == kind.load(FIXTURES / name)
    again = spp.simulate(design, decoder="sc", target_errors=20)
    assert (again.frames, again.bit_errors) == (result.frames, result.bit_errors)


def test_a_curve_and_checks_load(stored):
    assert stored["curve"] == spp.SweepResult.load(FIXTURES / "results_v2.json")
    assert stored["checks"] == stored["designs"][0].checks and len(stored["checks"]) == 12


def test_they_load_in_a_process_that_has_not_imported_the_package():
    code = f"import pickle; print(len(pickle.load(open({str(STORED)!r}, 'rb'))['designs']))"
    result = run_python(code)
    assert result.stdout == "4\n", result.stderr
