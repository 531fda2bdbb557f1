"""Adaptor grammars. Reach them by name: `semichart.train("adaptor", ...)`."""

__all__: list[str] = []
