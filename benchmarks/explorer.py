"""How long the explorer takes to answer a slider or a click.

Method: each preset opens on matplotlib's Agg canvas, or in a real window with ``--window``. Every
slider visits 15 values over its range; the time runs from the move until the new picture is on the
canvas. The baseline is what a script on the public API would do for the same moves: compute
`phase_plane` and `input_output_curve`, clear the axes, plot and draw. Times are wall-clock times.
"""

import sys
import time

import matplotlib
import matplotlib.pyplot as plt
import numpy as np

import ratenet
from ratenet.plotting.presets import PRESETS, present_value

if "--window" not in sys.argv:
    matplotlib.use("Agg")


def milliseconds(action, figure, *arguments):
    start = time.perf_counter()
    action(*arguments)
    figure.canvas.flush_events()
    return 1e3 * (time.perf_counter() - start)


def replot(preset, axes, change):
    model, bounds = preset["model"].with_parameters(change), preset.get("bounds")
    curve = ratenet.input_output_curve(model, *next(iter(preset["sliders"].items())), bounds=bounds)
    for ax in axes:
        ax.clear()
    ratenet.plot_phase_plane(ratenet.phase_plane(model, bounds=bounds), ax=axes[0])
    ratenet.plot_input_output(curve, ax=axes[1])
    axes[0].figure.canvas.draw()


print("preset  slider median  95th percentile  click median  replotting  ratio")
for name, make in PRESETS.items():
    preset, explorer = make(), ratenet.explore(name, show=False)
    if "--window" in sys.argv:
        plt.pause(0.5)
    explorer.figure.canvas.draw()
    clicks = [
        milliseconds(explorer.start, explorer.figure, explorer.model.kernel.layout.unpack(x))
        for x in np.random.default_rng(0).uniform(*explorer.model.box(preset.get("bounds")), (9, 2))
    ]
    changes, moves = [], []
    for address, span in preset["sliders"].items():
        changes += [{address: value} for value in np.linspace(*span, 15)]
        moves += [milliseconds(explorer.set, explorer.figure, change) for change in changes[-15:]]
        explorer.set({address: present_value(preset["model"], address)})
    figure, axes = plt.subplots(1, 2, figsize=explorer.figure.get_size_inches())
    baseline = np.median([milliseconds(replot, figure, preset, axes, c) for c in changes[2::5]])
    median, slow = np.percentile(moves, [50, 95])
    print(
        f"{name:7} {median:10.0f} ms {slow:13.0f} ms {np.median(clicks):10.0f} ms"
        f" {baseline:8.0f} ms {baseline / median:5.1f}x"
    )
    plt.close("all")
