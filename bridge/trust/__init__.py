"""The trust subpackage."""

__all__: list[str] = []
