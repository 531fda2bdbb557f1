"""Word alignment: IBM models 1 and 2, the HMM, and two HMMs trained by agreement."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_align.aligner import Aligner
    from semichart_align.hmm import HMMAligner
    from semichart_align.ibm import IBM1, IBM2
    from semichart_align.links import Alignment
    from semichart_align.parallel import Pair, ParallelFormat, read_parallel

__all__ = [
    "IBM1",
    "IBM2",
    "Aligner",
    "Alignment",
    "HMMAligner",
    "Pair",
    "ParallelFormat",
    "read_parallel",
]

__getattr__ = on_first_use(__name__, "parallel", "links", "ibm", "hmm", "aligner")
