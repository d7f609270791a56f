"""The forcing subpackage."""

__all__: list[str] = []
