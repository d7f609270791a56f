"""The response subpackage."""

__all__: list[str] = []
