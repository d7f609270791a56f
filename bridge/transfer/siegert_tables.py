"""Former place of these names."""

from bridge.transfer.siegert.tables import SQRT_PI, special_functions  # noqa: F401
