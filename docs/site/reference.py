"""Writes docs/reference.md from the docstrings, and from the parser of the command."""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

from sionna_parallel_polar import cli
from sionna_parallel_polar.cli.parser import build_parser

PAGE = Path(__file__).parents[1] / "reference.md"
MODULES = [f"sionna_parallel_polar{end}" for end in ("", ".layers", ".nr", ".models", ".paper")]
COMMANDS = build_parser()._subparsers._group_actions[0]
INTRODUCTION = """\
# Reference

<!-- Written by docs/site/reference.py. -->

The names on this page are the public interface; everything else may change. `help()` and the site
of `make docs` have each whole docstring, with the attributes and shapes.
`__version__` is the release.
"""
PUBLIC_MEMBERS = """
gains draws known_gains n k num_symbols power_db ebno_db crc modulation allocation mapping csit
rate_matching mother_length powers permutation frozen_pos info_pos checks list_size shortened_pos
reliabilities fer_estimate template exponent floor bits_per_symbol channel_options design rounds
same_channel trust channels_in_use num_iter schedule former_graph former_rules
save load to_dict from_dict to_csv plot for_gains estimate_fer power_db_at
frames frame_errors bit_errors ml_errors undetected_errors fer ber interval decoder check_node seed
version num_draws draws_digest known_digest few_draws worst_draws fer_by_round mean_rounds
throughput retransmissions late_frames points ours ldpc target_fer lead_db limit_db
from_design from_mapping plan code ranks amplitudes log_priors indices encoder coderate payload_pos
k_crc k_target n_target k_polar n_polar dec_type polar_dec llr_max tb_encoder
"""
"""Of any class. The site shows these and no other members."""


def as_markdown(text: str) -> str:
    return " ".join(text.split()).replace("``", "`")


def call_of(name: str, item: Any) -> str:
    """A class that users do not build has none."""
    if inspect.isclass(item) and not hasattr(item, "call") and "models" not in item.__module__:
        return name
    given = inspect.signature(item.__init__ if inspect.isclass(item) else item).parameters
    if list(given)[1:2] in (["scheme"], ["template"]):
        return f"{name}.from_design(design, ...)"
    shown = [
        each.replace(annotation=each.empty)
        for key, each in given.items()
        if key not in ("self", "scheme")
    ]
    return name + re.sub(r"(\*args, )?\*\*\w+", "...", str(inspect.Signature(shown)))


def section(module_name: str) -> str:
    module, lines = import_module(module_name), []
    for name in sorted(module.__all__, key=str.lower):
        if callable(item := getattr(module, name)):
            first_sentence = re.split(r"(?<!\.)\.(?:\s|$)", item.__doc__)[0]
            lines.append(f"- `{call_of(name, item)}`: {as_markdown(first_sentence)}.")
    return "\n".join([f"## `{module_name}`\n", *lines, ""])


def command_help() -> str:
    """For the site, in reStructuredText."""
    return "".join(
        f"\n{name}\n{'-' * len(name)}\n\n.. code-block:: text\n\n"
        + textwrap.indent(parser.format_help(), "   ")
        for name, parser in COMMANDS.choices.items()
    )


def commands() -> str:
    lines = (f"- `{action.dest}`: {action.help}." for action in COMMANDS._choices_actions)
    return "\n".join(["## The command\n", as_markdown(cli.__doc__) + "\n", *lines, ""])


def page() -> str:
    return "\n".join([INTRODUCTION, *map(section, MODULES), commands()])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
