"""Former place of these names."""

from bridge.transfer.siegert.filtered import filtered_rate, noise_shares  # noqa: F401
