"""Pictures as SVG text, and what a plugin needs to add a kind of picture to `draw`."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from semichart.errors import InputError
from semichart.formats import Source
from semichart.formats.pictures.charts import bars, curves, heat_map
from semichart.formats.pictures.structures import arcs, grid, tree
from semichart.model import Model, load

__all__ = ["Drawing", "Picture", "arcs", "bars", "curves", "grid", "heat_map", "tree"]

_Value = TypeVar("_Value")


class Drawing(NamedTuple):
    """What the user of `draw` asked for.

    Attributes:
        files: The FILE arguments.
        encoding: That of the files, if the user named one.
        example: Which example to draw, counted from 1.
        item: The item of the rules to draw, if the user named one.
        top: How many entries of each list to draw.
    """

    files: Sequence[str]
    encoding: str | None = None
    example: int = 1
    item: str | None = None
    top: int = 10

    def source(self, number: int) -> Source:
        """Return one of the files, counted from 0, as text.

        Args:
            number: The file's place on the command line.
        """
        return Source(self.files[number], self.encoding)

    def model(self) -> Model:
        """Return the model in the first file."""
        return load(self.files[0], encoding=self.encoding)

    def chosen(self, examples: Iterable[_Value], source: Source) -> _Value:
        """Return the example that the user chose among those of a source.

        Args:
            examples: The examples of the source, in order.
            source: The file.

        Raises:
            InputError: The source has too few.
        """
        if chosen := list(itertools.islice(examples, self.example - 1, self.example)):
            return chosen[0]
        message = f"there is no example {self.example}; choose another with --example"
        raise InputError(message, source.name)


class Picture(NamedTuple):
    """A kind of picture, as the hook `semichart_pictures` offers it.

    Args:
        draw: Returns the SVG text.
        usages: Each way to give the files, as their names for `--help`: "MODEL INPUT", say.
    """

    draw: Callable[[Drawing], str]
    usages: Sequence[str]
