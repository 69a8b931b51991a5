"""PyTorch is too large for CI, which skips these. They run wherever it is installed."""

import games
import pytest

torch = pytest.importorskip("torch")

from stagewise.torch import Layer  # noqa: E402


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_the_gradient_agrees_with_differences(equilibrium):
    layer = Layer(games.owner_dog(4), equilibrium=equilibrium, tolerance=1e-11)
    x0 = torch.tensor([-1.0, 2.0], dtype=torch.float64, requires_grad=True)
    care = torch.tensor([30.0, 40.0], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x0, care: layer(x0, care=care)[:3], (x0, care), eps=1e-5)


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
