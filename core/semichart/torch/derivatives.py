"""The operators' derivatives, in reverse and in forward mode.

Everything is a derivative of log Z. With scores s, a weight w for each example, and features f
that are shaped like the scores:

    counts(s, w)          the gradient of w . log Z
    expectation(s, f)     each example's derivative of log Z along f
    covariances(s, w, f)  the Hessian of w . log Z, times f

Each one's derivatives are written in terms of the others, up to the third order of log Z, which
raises an error.
"""

from collections.abc import Sequence
from typing import Any, NoReturn

import torch
from torch import Tensor

from semichart.errors import UnsupportedError
from semichart.torch import operators
from semichart.torch.batch import Batch, as_tensor
from semichart.torch.layout import Signature, read_signature
from semichart.torch.operators import Tensors
from semichart.torch.registration import differentiable, is_eager
from semichart.torch.views import is_expanded, is_only_summed, spread


@differentiable
def log_z(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return log Z. If its gradient will be needed, the same pass finds that."""
    is_needed = torch.is_grad_enabled() and any(each.requires_grad for each in scores)
    if is_needed and is_eager(scores):
        return [_EagerLogZ.apply((signature, data), *scores)]
    function = _LogZWithCounts if is_needed else _LogZ
    return [function.apply(read_signature(signature), *scores, *data)[0]]


@differentiable
def counts(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return the expected counts of each table."""
    known = operators.inside_outside(signature, [each.detach() for each in scores], data, [])
    if is_eager(scores) and not (torch.is_grad_enabled() and any(x.requires_grad for x in scores)):
        return known[1:]
    ones = scores[0].new_ones(data[0].shape)
    return list(_Counts.apply(read_signature(signature), *scores, *data, ones, *known))


@differentiable
def expectation(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return the expected sum of the features in `more`."""
    return [_Call(read_signature(signature), [*scores, *data]).expectation(more)]


class _Call:
    """The operands of a function, which autograd takes as one flat list."""

    def __init__(self, signature: Signature, tensors: Sequence[Any]) -> None:
        first_data, first_more = len(signature.scores), len(signature.scores + signature.data)
        self.signature = signature
        self.scores = list(tensors[:first_data])
        self.data = list(tensors[first_data:first_more])
        self.more = list(tensors[first_more:])

    @classmethod
    def saved(cls, ctx: Any) -> "_Call":
        return cls(ctx.signature, ctx.saved_tensors)

    def operands(self) -> tuple[str, Tensors, Tensors, Tensors]:
        return self.signature.text, self.scores, self.data, self.more

    def gradients(self, scores: Sequence[Any], more: Sequence[Any] = ()) -> tuple[Any, ...]:
        """Return what `backward` returns, given the gradients of the scores and of `more`."""
        return None, *scores, *[None] * len(self.data), *more

    def filled(self, tensors: Sequence[Tensor | None]) -> Tensors:
        """Return tensors that are shaped like the scores, with zeros for those that are absent."""
        return [
            torch.zeros_like(table) if tensor is None else tensor
            for tensor, table in zip(tensors, self.scores, strict=True)
        ]

    def counts(self, weights: Tensor, known: Sequence[Tensor] = ()) -> Tensors:
        return list(_Counts.apply(self.signature, *self.scores, *self.data, weights, *known))

    def expectation(self, features: Sequence[Tensor]) -> Tensor:
        return _Expectation.apply(self.signature, *self.scores, *self.data, *features)[0]

    def covariances(self, weights: Tensor, features: Sequence[Tensor]) -> Tensors:
        more = [weights, *features]
        if not torch.is_grad_enabled() and is_eager([*self.scores, *more]):
            return operators.covariances(self.signature.text, self.scores, self.data, more)
        scores = _NoThirdDerivative.apply(*self.scores)
        return list(_Covariances.apply(self.signature, *scores, *self.data, *more))

    def for_each_example(self, tensors: Sequence[Tensor]) -> Tensors:
        """Return tensors that are shaped like the scores, with a batch axis on the shared ones."""
        if any(name.startswith("keys:") for name in self.signature.data):
            raise UnsupportedError("this derivative needs dense tables, and one is sparse")
        return [
            each.expand(len(self.data[0]), *each.shape) if each.ndim == rank else each
            for each, rank in zip(tensors, self.signature.ranks, strict=True)
        ]

    def counts_weighed_by_pytorch(self, weights: Tensor) -> Tensors:
        """Return `counts`, for weights that no operator can read."""
        found = counts(self.signature.text, self.for_each_example(self.scores), self.data, [])
        return [
            (each * weights.reshape(-1, *[1] * (each.ndim - 1))).sum_to_size(table.shape)
            for each, table in zip(found, self.scores, strict=True)
        ]

    def covariance(self, first: Sequence[Tensor], second: Sequence[Tensor]) -> Tensor:
        """Return each example's covariance of two sums of features."""
        apart = _Call(self.signature, [*self.for_each_example(self.scores), *self.data])
        ones = self.scores[0].new_ones(self.data[0].shape)
        products = apart.covariances(ones, self.for_each_example(first))
        terms = [
            product * values.nan_to_num() for product, values in zip(products, second, strict=True)
        ]
        return sum(term.unsqueeze(-1).flatten(1).sum(1) for term in terms)


def _added(first: Sequence[Tensor] | None, second: Sequence[Tensor]) -> tuple[Tensor, ...]:
    return tuple(second if first is None else map(torch.add, first, second))


class _Function(torch.autograd.Function):  # type: ignore[misc]
    """Takes a signature and tensors, saves them all, and returns a tuple."""

    generate_vmap_rule = True

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.signature = inputs[0]
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*inputs[1:])
        ctx.save_for_forward(*inputs[1:])


class _LogZ(_Function):
    @staticmethod
    def forward(signature: Signature, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(operators.inside(*_Call(signature, tensors).operands()))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor | None, *unused: None) -> tuple[Any, ...]:
        call = _Call.saved(ctx)
        if gradient is None:
            return call.gradients([None] * len(call.scores))
        known = [call.more[0].detach(), *call.more[1:]] if call.more else []
        return call.gradients(call.counts(gradient, known))

    @staticmethod
    def jvp(ctx: Any, unused: None, *tangents: Tensor | None) -> tuple[Any, ...]:
        call = _Call.saved(ctx)
        derivative = call.expectation(call.filled(tangents[: len(call.scores)]))
        return derivative, *[None] * len(call.more[1:])


class _LogZWithCounts(_LogZ):
    """Also returns the counts, only so that they can be saved for the backward pass."""

    @staticmethod
    def forward(signature: Signature, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(operators.inside_outside(*_Call(signature, tensors).operands()))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        # Log Z is copied so that the caller may change it in place.
        saved = *inputs, output[0].detach().clone(), *output[1:]
        _Function.setup_context(ctx, saved, output)
        ctx.mark_non_differentiable(*output[1:])


class _EagerLogZ(torch.autograd.Function):  # type: ignore[misc]
    """`_LogZWithCounts` for an ordinary training step, at a third of its overhead.

    An expanded view runs as the one table behind it. Should its gradient be wanted for each
    example after all, the backward pass runs again on the whole view.
    """

    @staticmethod
    def forward(ctx: Any, constants: tuple[str, Tensors], *scores: Tensor) -> Tensor:
        ctx.signature, data = constants
        ranks, tables = read_signature(ctx.signature).ranks, list(scores)
        ctx.views = [at for at, x in enumerate(scores) if x.ndim > ranks[at] and is_expanded(x)]
        for at in ctx.views:
            tables[at] = scores[at][0]
        batch = Batch(ctx.signature, tables, data)
        ctx.log_z, ctx.counts = batch.counts()
        ctx.save_for_backward(*scores, *data)
        return batch.tensor(ctx.log_z.copy())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Any, ...]:
        is_plain = not torch.is_grad_enabled() and is_eager([gradient])
        if is_plain and not ctx.views:
            scaled = operators.rescaled(ctx.signature, gradient, ctx.log_z, ctx.counts)
            if scaled is not None:
                return None, *scaled
        call = _Call(read_signature(ctx.signature), ctx.saved_tensors)
        if torch._C._functorch.is_legacy_batchedtensor(gradient):  # `jacobian(vectorize=True)`
            return None, *call.counts_weighed_by_pytorch(gradient)
        views = {at: call.scores[at] for at in ctx.views}
        if views and not (is_plain and all(map(is_only_summed, views.values()))):
            return None, *call.counts(gradient)
        for at, view in views.items():
            call.scores[at] = view[0]
        found = call.counts(gradient, [as_tensor(x, gradient) for x in (ctx.log_z, *ctx.counts)])
        return None, *(spread(x, views[at]) if at in views else x for at, x in enumerate(found))


class _Counts(_Function):
    """`more` is the examples' weights, and then the results of `inside_outside` if known."""

    @staticmethod
    def forward(signature: Signature, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(operators.weighted_counts(*_Call(signature, tensors).operands()))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor | None) -> tuple[Any, ...]:
        call, needed = _Call.saved(ctx), _Call(ctx.signature, ctx.needs_input_grad[1:])
        (weights, *known), features = call.more, call.filled(gradients)
        if known and not ctx.signature.in_formulas:
            # What is never used cannot matter, though its gradient may be huge or infinite.
            pairs = zip(features, known[1:], strict=True)
            features = [torch.where(uses.bool(), values, 0) for values, uses in pairs]
        of_weights = call.expectation(features) if needed.more[0] else None
        of_scores = call.covariances(weights, features)
        return call.gradients(of_scores, [of_weights, *[None] * len(known)])

    @staticmethod
    def jvp(ctx: Any, unused: None, *tangents: Tensor | None) -> tuple[Tensor, ...]:
        call, along = _Call.saved(ctx), _Call(ctx.signature, tangents)
        weights, *known = call.more
        by_weights = None if along.more[0] is None else call.counts(along.more[0], known)
        return _added(by_weights, call.covariances(weights, call.filled(along.scores)))


class _Expectation(_Function):
    """`more` is the features."""

    @staticmethod
    def forward(signature: Signature, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(operators.expected_features(*_Call(signature, tensors).operands()))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor | None) -> tuple[Any, ...]:
        call, needed = _Call.saved(ctx), _Call(ctx.signature, ctx.needs_input_grad[1:])
        of_scores = of_features = [None] * len(call.scores)
        if gradient is not None and any(needed.scores):
            of_scores = call.covariances(gradient, call.more)
        if gradient is not None and any(needed.more):
            of_features = call.counts(gradient)
        return call.gradients(of_scores, of_features)

    @staticmethod
    def jvp(ctx: Any, unused: None, *tangents: Tensor | None) -> tuple[Tensor, ...]:
        call, along = _Call.saved(ctx), _Call(ctx.signature, tangents)
        by_scores = call.covariance(call.more, call.filled(along.scores))
        return (by_scores + call.expectation(call.filled(along.more)),)


class _Covariances(_Function):
    """`more` is the examples' weights, and then the features. The scores count as constants."""

    @staticmethod
    def forward(signature: Signature, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(operators.covariances(*_Call(signature, tensors).operands()))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor | None) -> tuple[Any, ...]:
        call, needed = _Call.saved(ctx), _Call(ctx.signature, ctx.needs_input_grad[1:])
        (weights, *features), incoming = call.more, call.filled(gradients)
        nothing = [None] * len(call.scores)
        of_weights = call.covariance(features, incoming) if needed.more[0] else None
        of_features = call.covariances(weights, incoming) if any(needed.more[1:]) else nothing
        return call.gradients(nothing, [of_weights, *of_features])

    @staticmethod
    def jvp(ctx: Any, unused: None, *tangents: Tensor | None) -> tuple[Tensor, ...]:
        call, along = _Call.saved(ctx), _Call(ctx.signature, tangents)
        weights, *features = call.more
        by_weights = None if along.more[0] is None else call.covariances(along.more[0], features)
        return _added(by_weights, call.covariances(weights, call.filled(along.more[1:])))


class _NoThirdDerivative(torch.autograd.Function):  # type: ignore[misc]
    """The identity. Autograd reaches it only when a derivative by its inputs is really wanted."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*scores: Tensor) -> tuple[Tensor, ...]:
        return tuple(each.view_as(each) for each in scores)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *derivatives: Tensor) -> NoReturn:
        raise UnsupportedError(
            "third derivatives of log Z are unsupported, and so are second derivatives of"
            " marginals, expectations and entropy"
        )

    jvp = backward
