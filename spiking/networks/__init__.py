"""Brian2 networks and simulations of circuits."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from spiking.networks.builder import build, reseed
    from spiking.networks.qif.activity import qif_activity
    from spiking.networks.simulation import simulate, simulate_many
else:
    load_on_first_use(__name__)

__all__ = ["build", "qif_activity", "reseed", "simulate", "simulate_many"]
