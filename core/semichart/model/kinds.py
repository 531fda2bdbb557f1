"""The type variables of models. Each is `Any` where a class does not say what it is."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    # Python itself allows a default only from 3.13.
    from typing_extensions import TypeVar

    ExampleT = TypeVar("ExampleT", default=Any)
    AnalysisT = TypeVar("AnalysisT", default=Any)
else:
    from typing import TypeVar

    ExampleT = TypeVar("ExampleT")
    AnalysisT = TypeVar("AnalysisT")

__all__ = ["AnalysisT", "ExampleT"]
