"""The sweeping subpackage."""

__all__: list[str] = []
