"""The designing subpackage."""

__all__: list[str] = []
