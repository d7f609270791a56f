"""The plotting subpackage."""

__all__: list[str] = []
