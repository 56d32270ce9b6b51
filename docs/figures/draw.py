"""Draw the manual's diagrams, and its figures from their stored counts. Simulates nothing."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from diagrams import DIAGRAMS, draw_diagram
from matplotlib import colormaps
from matplotlib.figure import Figure

import sionna_parallel_polar as spp
from sionna_parallel_polar import paper, plots
from sionna_parallel_polar.paper.scenario import GAINS, K, N

HERE = Path(__file__).parent
SCENES = {
    "TDL-A, k = 1024": "One antenna, TDL-A, 1024 bits on 256 symbols",
    "CDL-C 4×4, k = 512": "4×4 MIMO, CDL-C, 512 bits on 512 symbols",
}
LINKS = {
    "long list": {
        "label": "design_link, adaptive list of 1024",
        "color": plots.COLOURS[0],
        "linewidth": 2.5,
    },
    "list 8": {"label": "design_link, list of 8", "color": plots.COLOURS[2], "marker": "^"},
    "LDPC": {"label": "5G LDPC: one QAM, no shaping", "color": plots.COLOURS[1], "marker": "s"},
}


def draw_gain() -> Figure:
    races = json.loads((HERE / "race_counts.json").read_text(encoding="utf-8"))
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for ax, (race, title) in zip(figure.subplots(1, 2, sharey=True), SCENES.items(), strict=True):
        for name, style in LINKS.items():
            plots.plot_counts(races[race][name], ax, **style).get_legend().remove()
        ax.plot(*np.transpose(races[race]["limit"]), "k:", label="Limit (normal approximation)")
        ax.set(ylim=(4e-3, 0.2))
        ax.set_title(title, fontsize="medium")
        ax.label_outer()
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def draw_mapping(ax: Any, mapping: str, channels: int = 8, n: int = 16) -> None:
    gains = np.linspace(1, 0.3, channels)  # so a channel's number is its rank
    design = spp.design_code(gains, n, n // 2, 3, allocation="uniform", mapping=mapping)
    ranks = np.argsort(design.permutation) % channels
    ax.imshow(ranks[None], cmap=colormaps["viridis_r"])
    for bit, rank in enumerate(ranks):
        colour = "black" if rank < channels / 2 else "white"
        ax.text(bit, 0, str(rank), ha="center", va="center", color=colour)
    ax.axvline(n / 2 - 0.5, color="white", linewidth=4)
    ax.set(xticks=range(n), yticks=[0], yticklabels=[mapping], xlabel="Code bit")
    ax.label_outer()


def draw_mappings() -> Figure:
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    for ax, mapping in zip(figure.subplots(3), ("sorted", "alternating", "folded"), strict=True):
        draw_mapping(ax, mapping)
    figure.suptitle("The channel of each code bit, by rank (0 is the strongest)", fontsize="medium")
    return figure


def redraw_paper() -> None:
    folder = HERE.parent / "paper"
    splits = json.loads((folder / "counts.json").read_text())["ldpc_over_split"]
    ldpc = {float(power_db): rows for power_db, rows in splits.items()}
    powers_db = np.round(min(ldpc) + np.linspace(0, 2, 5), 2)
    for number, draw in {
        1: paper.plot_allocations,
        2: paper.plot_mapping_rates,
        3: lambda ax: paper.plot_fer_over_split(GAINS, N, K, powers_db, ldpc=ldpc, ax=ax),
        4: paper.plot_rate_over_split,
        5: paper.plot_frozen_information,
    }.items():
        figure = Figure(figsize=(8.5, 4.5), layout="constrained")
        draw(ax=figure.subplots())
        figure.savefig(folder / f"figure{number}.png", dpi=120)


if __name__ == "__main__":
    draw_gain().savefig(HERE / "gain.png", dpi=110)
    draw_mappings().savefig(HERE / "mappings.png", dpi=110)
    for name, rows in DIAGRAMS.items():
        draw_diagram(rows).savefig(HERE / f"{name}.png", dpi=100)
    redraw_paper()
