"""Importing the layers in environments that cannot run them, made of stand-in packages."""

import os

import pytest
from frameworks import keras
from support import run_python

IMPORT = "import sionna_parallel_polar.layers"


def environment(**extra):
    return {name: value for name, value in os.environ.items() if name != "KERAS_BACKEND"} | extra


@pytest.mark.parametrize(
    ("modules", "variables", "cure"),
    [
        ({"sionna": "raise ModuleNotFoundError('sionna')"}, {}, "pip install 'sionna-no-rt"),
        ({"sionna": "__version__ = '0.19.2'"}, {}, "plain arrays that Sionna 0.x blocks take"),
        (
            {"sionna": "__version__ = '1.2.2'"},
            {"KERAS_BACKEND": "torch"},
            "KERAS_BACKEND=tensorflow",
        ),
        ({"sionna": "__version__ = '2.2.0'"}, {"KERAS_BACKEND": "jax"}, "KERAS_BACKEND=torch"),
        ({"sionna": "__version__ = '1.2.2'", "keras": "__version__ = '2.15.0'"}, {}, "keras>=3"),
        ({"sionna": "__version__ = '2.0.0'", "keras": "__version__ = '3.5.0'"}, {}, "keras>=3.6"),
    ],
)
def test_an_unfit_environment_gets_one_message_with_the_cure(tmp_path, modules, variables, cure):
    for name, source in modules.items():
        (tmp_path / f"{name}.py").write_text(source)
    errors = run_python(IMPORT, env=environment(PYTHONPATH=str(tmp_path), **variables)).stderr
    assert errors.count("Traceback") == 1
    assert errors.splitlines()[-1].startswith("ImportError") and cure in errors.splitlines()[-1]


def test_the_backend_follows_sionna_and_leaves_no_trace(tmp_path):
    code = f"{IMPORT}; import keras, os; print(keras.backend.backend(), os.getenv('KERAS_BACKEND'))"
    result = run_python(code, env=environment(KERAS_HOME=str(tmp_path)))
    assert result.stdout.split() == [keras.backend.backend(), "None"]
