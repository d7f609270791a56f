"""The reading subpackage."""

__all__: list[str] = []
