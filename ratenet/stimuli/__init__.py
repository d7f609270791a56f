"""The stimuli subpackage."""

__all__: list[str] = []
