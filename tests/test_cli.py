import json

import numpy as np
import pytest
from support import rayleigh, run_python

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main

CODE = "--gains 0.9,0.1 --n 128 --k 64"
FADING = "--rayleigh 9 --n 16 --k 8 --power-db 5"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_design_prints_saves_and_plots(run, tmp_path):
    expected = spp.design_code([0.9, 0.1], 128, 64, 12, crc=0x18005, modulation="qpsk")
    line = f"design {CODE} --power-db 12 --crc 0x18005 --modulation qpsk"
    assert spp.Design.from_dict(json.loads(run(f"{line} --json")[1])) == expected
    assert run(f"{line} --output d.json --plot d.png") == (0, f"{expected}\n", "")
    assert spp.Design.load(tmp_path / "d.json") == expected
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_design_finds_the_power_for_a_target(run):
    printed = json.loads(run(f"design {CODE} --target-fer 1e-3 --json")[1])
    assert printed["fer_estimate"] == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(
    ("design", "gains", "options"),
    [
        (spp.design_code, [1, 0.5], {"allocation": "mercury", "mapping": "folded", "crc": "CRC6"}),
        (spp.design_code, [1, 0.5], {"frozen_pos": "reed-muller", "convolution": 0o133}),
        (spp.design_fading, rayleigh(300, 4), {"csit": False, "modulation": "qpsk"}),
    ],
)
def test_a_design_for_a_target_is_that_for_its_required_power(design, gains, options):
    power_db = spp.required_power_db(gains, 32, 16, 0.1, **options)
    expected = design(gains, 32, 16, power_db, **options)
    assert design(gains, 32, 16, target_fer=0.1, **options) == expected
    with pytest.raises(ValueError, match="both are given"):
        design(gains, 32, 16, power_db, target_fer=0.1)


def test_a_sweep_hands_over_each_point_in_place_of_printing_it(capsys):
    design, points = spp.design_code([1, 0.5], 16, 8, 3), []
    curve = spp.sweep(design, [1, 3], max_frames=100, on_point=points.append)
    assert points == list(curve) and "power [dB]" not in capsys.readouterr().err


def test_gains_and_frozen_set_come_from_files_or_in_db(run, tmp_path):
    (tmp_path / "h.csv").write_text("tone;level (dB);x\n1;-20,0;a\n2;0;b\n")
    (tmp_path / "f.txt").write_text("0 1 2 3")
    for gains in ("--gains-file h.csv --column 2", "--gains -20,0"):
        line = f"design {gains} --gains-db --frozen-file f.txt --n 8 --k 4 --power-db -1 --json"
        printed = json.loads(run(line)[1])
        np.testing.assert_allclose(printed["gains"], [0.1, 1])
        assert printed["frozen_pos"] == [0, 1, 2, 3]


def test_simulate_redesigns_or_runs_a_saved_design(run, tmp_path):
    printed = run(
        f"simulate {CODE} --power-db 7:8:0.5 --list-size 8 --max-frames 1e6 --json --csv r.csv"
    )[1]
    designs = [spp.design_code([0.9, 0.1], 128, 64, power) for power in (7, 7.5, 8)]
    expected = [spp.simulate(design, decoder="scl") for design in designs]
    assert list(spp.SweepResult.from_dict(json.loads(printed))) == expected
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 4
    designs[0].save(tmp_path / "d.json")
    assert (
        str(spp.simulate(designs[0], power_db=6)) in run("simulate --design d.json --power-db 6")[1]
    )


def test_draws_come_from_a_file_or_a_delay_profile(run, tmp_path):
    draws = rayleigh(40, 8, [(0, 0), (0.03, -3)], seed=2)
    np.save(tmp_path / "h.npy", draws)
    np.save(tmp_path / "old.npy", draws[::-1])
    made = (
        "--rayleigh 40 --channels 8 --delay-profile 0:0,1000:-3 --subcarrier-spacing 30e3 --seed 2"
    )
    for source in (made, "--draws-file h.npy"):
        assert (
            run(f"design {source} --n 64 --k 32 --power-db 8 --output f.json --plot f.png")[0] == 0
        )
        fading = spp.FadingDesign.load(tmp_path / "f.json")
        np.testing.assert_allclose(fading.draws, abs(draws))
    assert fading == spp.design_fading(draws, 64, 32, 8)
    assert str(spp.simulate(fading)) in run("simulate --design f.json")[1]
    printed = run("simulate --design f.json --draws-file old.npy --known-gains-file h.npy")[1]
    assert str(spp.simulate(fading, draws[::-1], known_gains=draws)) in printed


def test_codes_for_lists_come_by_flag(run, tmp_path):
    def design(line):
        return spp.Design.from_dict(json.loads(run(f"{line} --json")[1]))

    code, flags = ([0.9, 0.1], 128, 64, 8), f"{CODE} --power-db 8"
    for_list = spp.design_code(*code, list_size=4)
    assert design(f"design {flags} --list-size 4 --output d.json") == for_list
    expected = str(spp.simulate(for_list, decoder="scl", list_size=4))
    assert expected in run("simulate --design d.json")[1]
    assert expected in run(f"simulate {flags} --list-size 4 --design-for-list")[1]
    long_list = str(spp.simulate(spp.design_code(*code, list_size=64), decoder="auto"))
    assert long_list in run(f"simulate {flags} --list-size 64 --design-for-list --decoder auto")[1]
    assert design(f"design {flags} --list-size 4 --refine") == spp.refine(for_list)
    pac = spp.design_code(*code, frozen_pos="reed-muller", convolution=0o133)
    assert design(f"design {flags} --reed-muller --convolution 133") == pac
    (tmp_path / "f.txt").write_text("0 1 2 4")
    (tmp_path / "c.json").write_text('{"6": [3, 5]}')
    own = "design --gains 1 --n 8 --k 3 --power-db 2 --frozen-file f.txt --checks-file c.json"
    assert design(own).checks == {6: [3, 5]}
    adapted = design("adapt --gains 1,0.5 --symbols 8 --power-db 9 --target-fer 0.01")
    assert adapted == spp.adapt_link([1, 0.5], 8, 9, 0.01)


def test_fading_designs_follow_their_flags(run):
    code = "--rayleigh 300 --channels 4 --n 32 --k 16 --normalize-draws --no-csit --json"
    fading = spp.FadingDesign.from_dict(json.loads(run(f"design {code} --target-fer 0.1")[1]))
    assert not fading.csit and fading.fer_estimate == pytest.approx(0.1, rel=0.05)
    np.testing.assert_allclose(np.mean(fading.draws**2, axis=1), 1)
    curve = spp.SweepResult.from_dict(json.loads(run(f"simulate {code} --power-db 3,5")[1]))
    assert [point.design.power_db for point in curve] == [3, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"design {FADING}", "--channels"),
        (f"design {FADING} --channels 4 --delay-profile 0,100", "NS:DB"),
        (f"design {FADING} --channels 4 --delay-profile 0:0,100:-3", "together"),
        (
            f"design {FADING} --channels 4 --delay-profile 0:0,1e-7:-3 --subcarrier-spacing 3e4",
            "in ns",
        ),
        (f"design {FADING} --channels 4 --mapping folded", "fixed gains"),
        (f"design {CODE} --power-db 1 --no-csit", "needs draws"),
        ("simulate --n 8 --k 4 --power-db 1", "is required"),
        ("simulate --design d.json --gains 1", "fixes the code"),
        ("design --gains 1,x --n 8 --k 4 --power-db 1", "list of numbers"),
        ("design --gains 1,nan --n 8 --k 4 --power-db 1", "finite"),
        ("design --gains 0,-3 --n 8 --k 4 --power-db 1", "--gains-unit db"),
        ("design --gains h.npy --n 8 --k 4 --power-db 1", "--gains-file"),
        (f"design {CODE} --power-db 1 --crc 24", "'CRC24A'"),
        ("design --gains 1 --power-db 1", "--n and --k"),
        ("design --gains-file none.csv --n 8 --k 4 --power-db 1", "none.csv"),
        (f"design {CODE} --power-db 1 --allocation -1,2", "negative"),
        (f"design {CODE} --power-db 1 --column h", "only to --gains-file"),
        (f"simulate {CODE}", "--power-db"),
        (f"simulate {CODE} --power-db 3:1:1", "START:STOP:STEP"),
        (f"simulate {CODE} --power-db 1 --csv none/r.csv", "folder does not exist"),
        (f"simulate {CODE} --power-db 1 --plot r.doc", ".png"),
        (f"simulate {CODE} --power-db 1 --output r --checkpoint r", "overwrite"),
        ("simulate --design d.json --output d.json", "overwrite"),
        ("simulate --design d.json --k 3", "fixes the code"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_likely_slips_are_pointed_out(run, tmp_path):
    assert "12-bit CRC 0x1021" in run(f"design {CODE} --power-db 9 --crc 0x1021")[1]
    status, _, err = run(f"simulate {CODE} --power-db 0:0.5:1")
    assert status == 0 and err.startswith("parallel-polar: warning:") and err.count("\n") == 1
    printed = run(f"simulate {CODE} --json --power-db {err.split()[-1]}")[1]
    assert spp.SweepResult.from_dict(json.loads(printed)).power_db.tolist() == [0, 0.5, 1]
    (tmp_path / "f.txt").write_text("1 2 3 5")
    assert "count from 1" in run("design --gains 1 --n 8 --k 4 --power-db 2 --frozen-file f.txt")[2]


PATHS = f"design {FADING} --channels 4 --delay-profile"
SMALL = "--n 8 --k 4 --power-db 1"


@pytest.mark.parametrize(
    ("line", "mistake", "advice", "cure"),
    [
        (f"{PATHS} 0:0,{{}} --subcarrier-spacing 3e4", "1e-7:-3", "in ns", "100:-3"),
        (f"{PATHS} 0:0,100:-3 --subcarrier-spacing {{}}", "30", "such as 30e3", "30e3"),
        (f"{PATHS} 0:0,100:-3 {{}}", "", "together", "--subcarrier-spacing 3e4"),
        (f"design {SMALL} --gains 0,-3 {{}}", "", "--gains-unit db", "--gains-db"),
        (f"design {SMALL} {{}} h.csv", "--gains", "--gains-file", "--gains-file"),
        (f"design {CODE} --power-db 1 --crc {{}}", "24", "'CRC24A'", "CRC24A"),
        (f"simulate {CODE} --power-db 1 --output r --checkpoint {{}}", "r", "name another", "c"),
    ],
)
def test_the_advice_of_an_error_mends_the_line(run, tmp_path, line, mistake, advice, cure):
    (tmp_path / "h.csv").write_text("0.9\n0.1")
    status, _, err = run(line.format(mistake))
    assert status != 0 and advice in err
    assert run(line.format(cure))[0] == 0


def test_a_row_of_powers_comes_by_flag(run, tmp_path):
    (tmp_path / "h.csv").write_text("sc1,sc2\n1,1\n4,9")
    line = "design --gains-file h.csv --row 2 --gains-unit power --n 8 --k 4 --power-db 1 --json"
    assert json.loads(run(line)[1])["gains"] == [2, 3]


def test_help_loads_no_numerical_library():
    code = """
import atexit, sys
atexit.register(lambda: print({"numpy", "numba", "scipy"} & set(sys.modules)))
from sionna_parallel_polar.cli import main
main(["--help"])"""
    assert run_python(code).stdout.endswith("set()\n")


def test_design_and_simulation_load_no_framework():
    code = """
import sys
from sionna_parallel_polar import *
import sionna_parallel_polar.paper
simulate(design_code([1, 0.5], 16, 8, 0))
print({"keras", "sionna", "tensorflow", "torch"} & set(sys.modules))"""
    assert run_python(code).stdout == "set()\n"


def test_a_saved_design_meets_new_draws_unless_its_run_began_on_its_own(run):
    draws = "--rayleigh 9 --channels 4"
    run(f"design {FADING} --channels 4 --output d.json")
    own = spp.simulate(spp.FadingDesign.load("d.json")).draws_digest

    def meets_its_own(flags):
        _, out, err = run(f"simulate --design d.json {draws} --json --quiet {flags}")
        return own in out, "own draws" in err

    assert meets_its_own("") == meets_its_own("--seed 1") == (False, False)
    assert meets_its_own("--seed 0 --checkpoint c.json") == (True, True)
    assert meets_its_own("--checkpoint c.json") == (True, True)


def test_design_and_adapt_take_known_gains(run):
    draws, known = abs(rayleigh(9, 4)), abs(rayleigh(9, 4, seed=1))
    np.save("known.npy", known)
    flags = "--channels 4 --known-gains-file known.npy --json"
    printed = json.loads(run(f"design {FADING} {flags}")[1])
    assert printed == spp.design_fading(draws, 16, 8, 5, known_gains=known).to_dict()
    np.save("known.npy", known := abs(rayleigh(300, 4, seed=1)))
    line = f"adapt --rayleigh 300 --symbols 4 --power-db 5 --target-fer 0.1 --no-shaping {flags}"
    found = spp.LinkDesign.from_dict(json.loads(run(line)[1]))
    assert found.fer_estimate <= 0.1 and np.array_equal(found.known_gains, known)


def test_rayleigh_without_a_number_makes_a_draw_for_each_frame(run):
    run("design --rayleigh --channels 4 --n 16 --k 8 --power-db 5 --output d.json")
    _, out, err = run(
        "simulate --design d.json --rayleigh --channels 4 --power-db 15 --json --quiet"
    )
    [point] = spp.SweepResult.from_dict(json.loads(out))
    assert point.num_draws == point.frames > 2 * len(point.design.draws) and not err
    err = run("simulate --design d.json --rayleigh 50 --channels 4 --power-db 15 --quiet")[2]
    assert "50 draws are too few" in err and err.count("\n") == 1


def test_no_flag_of_a_design_is_ignored(run):
    code = "--rayleigh --channels 2 --symbols 4 --k 4 --list-size 1 --target-fer 0.2 --json"
    assert run(f"design {code} --seed 1")[1] != run(f"design {code} --seed 2")[1]
    run("design --gains 1 --n 32 --k 8 --crc CRC6 --power-db 0 --rounds 3 --output h.json")
    for rounds in (1, 2):
        status, _, error = run(f"simulate --design h.json --rounds {rounds}")
        assert status == 2 and "--rounds does not go with" in error
