"""Former place of these names."""

from bridge.transfer.siegert.kernel import rate_and_slopes  # noqa: F401
