"""PyTorch is too large for CI, which skips these. They run wherever it is installed."""

from collections import Counter

import games
import numpy as np
import pytest
from numpy.testing import assert_allclose

import stagewise as sw

torch = pytest.importorskip("torch")

from torch import func  # noqa: E402
from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402

from stagewise.torch import Layer  # noqa: E402


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_the_gradient_agrees_with_differences(equilibrium):
    layer = Layer(games.owner_dog(4), equilibrium=equilibrium, tolerance=1e-11)
    x0 = torch.tensor([-1.0, 2.0], dtype=torch.float64, requires_grad=True)
    care = torch.tensor([30.0, 40.0], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda x0, care: layer(x0, care=care)[:3], (x0, care), eps=1e-5, check_forward_ad=True
    )


def test_costs_are_learnt_through_the_equilibrium(cournot):
    layer, a = Layer(cournot.game), torch.linspace(8, 12, 5)
    observed = torch.stack([(a - 2 * 1.5 + 0.5) / 3, (a - 2 * 0.5 + 1.5) / 3], dim=1)
    c = torch.nn.Parameter(torch.zeros(2))
    optimiser = torch.optim.SGD([c], lr=1.5)
    for _ in range(80):
        optimiser.zero_grad()
        found = layer(a=a, c=c)
        torch.nn.functional.mse_loss(found.controls[:, 0], observed).backward()
        optimiser.step()
    assert found.controls.dtype == torch.float32
    assert found.converged.all()
    assert c.tolist() == pytest.approx([1.5, 0.5], abs=1e-4)


def doubles(*values):
    return torch.tensor(values, dtype=torch.float64)


@pytest.fixture(scope="module", params=["lazy", "cuda", "mps"])
def device(request):
    """The lazy device is in every build. As with a GPU, NumPy cannot read it, nor the CPU mix."""
    if request.param == "lazy":
        pytest.importorskip("torch._lazy.ts_backend").init()
    elif not (torch.cuda if request.param == "cuda" else torch.backends.mps).is_available():
        pytest.skip("there is no such device")
    return request.param


class Copies(TorchDispatchMode):
    """Records the source and the result of each copy between devices."""

    def __init__(self):
        super().__init__()
        self.moves = []

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        result = operation(*arguments, **(keywords or {}))
        if operation is torch.ops.aten._to_copy.default and result.device != arguments[0].device:
            self.moves.append((arguments[0].dtype, result.dtype))
        return result


def test_each_gradient_returns_to_its_device_and_type(cournot, device):
    a = torch.tensor([9.0, 12.0]).to(device).requires_grad_()
    c, weights = doubles(1, 2).requires_grad_(), torch.tensor([[1.0, 0], [1, 0]]).to(device)
    with Copies() as copies:
        found = Layer(cournot.game)(c=c, a=a)
        found.costs.backward(weights)
    # The argument and three fields go one way each, and two gradients the other.
    assert Counter(copies.moves) == {(torch.float32, torch.float32): 6, (torch.bool, torch.bool): 1}
    assert {field.device.type for field in found} == {device}
    assert (found.costs.dtype, found.converged.dtype) == (torch.float32, torch.bool)
    assert (a.grad.device, a.grad.dtype, c.grad.dtype) == (a.device, a.dtype, c.dtype)
    assert_allclose(a.grad.cpu(), [2, 8 / 3], rtol=1e-6)
    assert_allclose(c.grad, [-28 / 3, 14 / 3], rtol=1e-6)


def test_the_default_device_does_not_matter(cournot):
    layer, a = Layer(cournot.game), doubles(9, 12).requires_grad_()
    with torch.device("meta"):
        layer(a=a, c=[1, 2]).costs[:, 0].sum().backward()
    assert_allclose(a.grad, [2, 8 / 3])


def test_lists_keep_their_gradients_and_numbers_their_digits(cournot):
    layer, own = Layer(cournot.game), torch.tensor(1.0, requires_grad=True)
    layer(c=[own, 2.0]).controls[0, 0].backward()
    assert own.grad == pytest.approx(-2 / 3)
    assert_allclose(layer(torch.zeros(1), a=1e8 + 4, c=[1e8 + 1] * 2).controls, [[1, 1]], rtol=1e-6)
    assert layer().costs.dtype == torch.float64
    assert layer(a=torch.zeros(0)).controls.shape == (0, 1, 2)
    for wrong in (torch.tensor([1j, 2]), [own, [own, own]], [own, "two"]):
        with pytest.raises(sw.InputError, match="`c`"):
            layer(c=wrong)


def test_arguments_and_outputs_may_be_changed_in_place(cournot):
    a = doubles(9, 12).requires_grad_()
    costs = Layer(cournot.game)(a=a).costs
    with torch.no_grad():
        a += 100
    costs.mul_(2)[:, 0].sum().backward()
    assert_allclose(a.grad, [4, 16 / 3])


def test_transforms_compose(cournot):
    layer, a, c = Layer(cournot.game), doubles([8, 9, 10], [11, 12, 13]), doubles(1, 2)

    def profit(a, c):
        return layer(a=a, c=c).costs[..., 0].sum()

    assert_allclose(func.grad(profit)(a, c), 2 * a / 9)
    assert_allclose(func.vmap(func.grad(profit), (1, None), 1)(a, c), 2 * a / 9)
    assert_allclose(func.vmap(func.vmap(func.grad(profit), (0, None)), (0, None))(a, c), 2 * a / 9)
    by_c = func.grad(lambda c: func.vmap(profit, (0, None))(a, c).sum())(c)
    assert_allclose(by_c, 2 * a.sum() / 9 * doubles(-2, 1))
    assert func.vmap(lambda a: layer(a=a))(a).converged.tolist() == [[True] * 3] * 2
    _, slope = func.jvp(profit, (a, c), (torch.ones_like(a), doubles(1, 0)))
    assert_allclose(slope, -2 * a.sum() / 9)


@pytest.mark.parametrize("jacobian", [func.jacrev, func.jacfwd])
@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_a_jacobian_takes_one_solve_and_one_sensitivity(walk, work, equilibrium, jacobian):
    layer = Layer(walk.game, workers=1, equilibrium=equilibrium)
    states = jacobian(lambda x0, care: layer(x0, care=care).states, (0, 1))
    found = func.vmap(states, (None, 0))(doubles(-1, 2), doubles(20, 30))
    assert work == {"solve": 2, "sensitivity": 4}
    answer = walk.game.solve(inputs={"care": 30}, equilibrium=equilibrium)
    for name, slopes in zip(["x0", "care"], found, strict=True):
        assert_allclose(slopes[1], answer.sensitivity(name).states, atol=1e-9)


@pytest.mark.parametrize("outer", [func.jacrev, func.jacfwd])
@pytest.mark.parametrize("inner", [func.jacrev, func.jacfwd])
def test_a_second_derivative_is_refused(cournot, outer, inner):
    layer = Layer(cournot.game)
    with pytest.raises(NotImplementedError, match="first order"):
        outer(inner(lambda a: layer(a=a).costs.sum()))(doubles(9))


def test_a_nan_fails_only_its_element(cournot):
    layer, a = Layer(cournot.game), doubles(9, np.nan, 12)
    with pytest.warns(sw.ConvergenceWarning):
        found, slopes = func.jvp(lambda a: layer(a=a).costs[:, 0], (a,), (torch.ones_like(a),))
        assert_allclose(func.vmap(func.grad(lambda a: layer(a=a).costs[0]))(a), slopes)
    assert_allclose(found, [9, np.nan, 16])
    assert_allclose(slopes, [2, np.nan, 8 / 3])
