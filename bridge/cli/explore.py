"""Open the interactive phase plane of a two-variable rate model."""

import argparse
import runpy
import sys
from pathlib import Path

import ratenet
from ratenet.plotting.presets import PRESETS


def run(args: argparse.Namespace) -> int:
    """Run the explorer until its window is closed."""
    import matplotlib.pyplot as plt

    try:
        model = args.model if args.model in PRESETS else _model_in_script(args.model)
        figure = ratenet.explore(model, show=False).figure
        if args.save:
            figure.savefig(args.save)
        elif figure.canvas.required_interactive_framework or plt.get_backend().lower() == "webagg":
            plt.show()
        else:
            raise ValueError(
                f"No window can be opened, since matplotlib's backend is {plt.get_backend()!r}. "
                "Use a display with Tk or Qt installed, or pass --save IMAGE."
            )
    except (ValueError, OSError) as error:
        print(f"ratebridge explore: {error}", file=sys.stderr)
        return 2
    plt.close(figure)
    return 0


def _model_in_script(argument: str) -> ratenet.RateModel:
    path, _, name = argument.rpartition(":") if ".py:" in argument else (argument, "", "")
    if not Path(path).is_file():
        raise ValueError(
            f"model must be {', '.join(PRESETS)} or a script, got {argument!r}. Check the path."
        )
    models = {k: v for k, v in runpy.run_path(path).items() if isinstance(v, ratenet.RateModel)}
    if name in models or (not name and len(models) == 1):
        return models[name or next(iter(models))]
    raise ValueError(
        f"{path} must define the RateModel to explore, and it has: {', '.join(models) or 'none'}. "
        f"Name one as {path}:NAME."
    )
