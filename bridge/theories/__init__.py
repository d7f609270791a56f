"""The theories subpackage."""

__all__: list[str] = []
