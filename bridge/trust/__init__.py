"""When to doubt a prediction."""

__all__: list[str] = []
