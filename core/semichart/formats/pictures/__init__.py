"""Layouts that produce SVG. Users' words reach the markup only through `Canvas.text`."""
