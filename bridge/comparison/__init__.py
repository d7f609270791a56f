"""The comparison subpackage."""

__all__: list[str] = []
