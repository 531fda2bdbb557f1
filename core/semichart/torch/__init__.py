"""Any rule program as a differentiable function of PyTorch tensors. See docs/neural.md."""

from semichart.errors import SemichartError

try:
    import torch  # noqa: F401
except ImportError:
    raise SemichartError("this module needs PyTorch; pip install 'semichart[torch]'") from None

from semichart.torch.checks import checked
from semichart.torch.distribution import Distribution
from semichart.torch.functions import log_z, marginals
from semichart.torch.registration import is_eager
from semichart.torch.structured import Structured

__all__ = ["Distribution", "Structured", "checked", "is_eager", "log_z", "marginals"]
