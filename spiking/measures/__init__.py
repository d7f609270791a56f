"""The measures subpackage."""

__all__: list[str] = []
