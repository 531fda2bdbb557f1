"""Pictures as SVG text. Trees, alignments and forests show themselves in notebooks with these."""

from semichart.formats.pictures.charts import bars, curves, heat_map
from semichart.formats.pictures.structures import arcs, grid, tree

__all__ = ["arcs", "bars", "curves", "grid", "heat_map", "tree"]
