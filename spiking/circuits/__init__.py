"""The circuits subpackage."""

__all__: list[str] = []
