"""The transfer subpackage."""

__all__: list[str] = []
