"""The core subpackage."""

__all__: list[str] = []
