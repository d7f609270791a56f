"""The models subpackage."""

__all__: list[str] = []
