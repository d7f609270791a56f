"""The networks subpackage."""

__all__: list[str] = []
