"""Rate models from the literature, each written once as Brian2 equations; closed forms."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.models.activations import (
        Activation,
        naka_rushton,
        sigmoid,
        softplus,
        tanh_sigmoid,
        threshold_linear,
    )
    from ratenet.models.connectivity import dale_weights, population_weights
    from ratenet.models.membrane import membrane_response
    from ratenet.models.memory import short_term_memory
    from ratenet.models.qif.formulas import qif_cusp, qif_folds, qif_order_parameter, qif_transfer
    from ratenet.models.qif.mean_field import qif_heuristic, qif_mean_field
    from ratenet.models.recurrent import (
        additive,
        current_and_rate,
        shunting,
        tsodyks_markram,
        wilson_cowan,
    )
    from ratenet.models.winner_take_all import wta
    from ratenet.models.wta_theory import (
        RegimeMap,
        wta_eigenvalues,
        wta_memory,
        wta_regime,
        wta_regime_map,
        wta_stable,
    )
else:
    load_on_first_use(__name__)

__all__ = [
    "Activation",
    "RegimeMap",
    "additive",
    "current_and_rate",
    "dale_weights",
    "membrane_response",
    "naka_rushton",
    "population_weights",
    "qif_cusp",
    "qif_folds",
    "qif_heuristic",
    "qif_mean_field",
    "qif_order_parameter",
    "qif_transfer",
    "short_term_memory",
    "shunting",
    "sigmoid",
    "softplus",
    "tanh_sigmoid",
    "threshold_linear",
    "tsodyks_markram",
    "wilson_cowan",
    "wta",
    "wta_eigenvalues",
    "wta_memory",
    "wta_regime",
    "wta_regime_map",
    "wta_stable",
]
