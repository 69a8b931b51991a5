"""Arithmetic with pandas gives pandas' value, or is refused."""

import copy

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from test_tracing import traced

import stagewise as sw

X = np.array([0.6, -1.3, 1.7])
NAMES = {
    "S": pd.Series([1.0, 1, 2]),
    "D": pd.DataFrame(np.arange(9.0).reshape(3, 3) ** 2),
    "A": scipy.sparse.csr_array(np.tri(3)),
    **{module.__name__: module for module in (copy, pd)},
    "np": np,
    "sw": sw,
}
AGREE = """
    S * x; S @ x; x @ S; (S * x).sum(); sum(S * x); np.sum(S * x + x * S) + S @ x; (S * x) @ x
    x @ D @ x; x @ D.T @ x; (x @ D).std(); (D @ x).sum(); D @ (S * x); S @ (S * x); A @ (S * x)
    (S * x).std(); (S * x).var(); (S * x).std(ddof=0); np.std(S * x); np.var(x + S)
    (x[0] * S).std(); np.exp(S * x).std(); (-(S * x)).var(); (S * x * x).mean(); (D @ x * x).std()
    (S * x)[1:].std(); (S * x)[::-1]; (S * x)[::-1] + x; (S * x)[:2] + S[:2]; (S * x)[1]
    (S * x)[[2, 0]].std(); (S * x)[S > 1]; list((S * x)[::-1]); (S * x).to_numpy().std()
    (S * x).cumsum().std(); np.cumsum(S * x).std(); np.diff(S * x).std(); np.roll(S * x, 1) + S
    np.clip(x, -S, S).std(); (S * x).clip(0, 1).std(); np.where(S * x > 0, x, S).std()
    (S * x).copy().std(); copy.deepcopy(S * x).std(); (S * x).T.std(); (S * x).astype(float).std()
    (S * x).repeat(2).std(); np.dot((S * x)[::-1], S); np.maximum.accumulate(S * x).std()
    sw.sigmoid(S * x).std(); sw.softplus(S * x).std(); sw.erf(S * x).std(); divmod(x, S)[1].std()
    np.take(S * x, [2, 1, 0], 0).std(); (S * x).round(1).std(); (S * x).cumprod().var()
    np.stack([S * x, x]).std(); (np.eye(3) @ (S * x)).std(); x.copy().__iadd__(S).std()
"""
REFUSED = """
    (S * x)[::-1] + S; (S * x)[1:] - (S * x)[:-1]; (S * x)[1:][1]; np.flip(S * x) * S
    (S * x)[::-1] @ S; S @ (S * x)[::-1]; D @ (S * x)[::-1]; (S * x)[::-1] @ D; S[::-1] @ (S * x)
    (S * x)[::-1].dot(S); (S * x).take([2, 1, 0]) + S; np.clip((S * x)[::-1], -S, S)
    (S * x)[:1] + S; (S.where(S > 1) * x).sum(); (np.outer(x, x) @ D).sum(); x @ D[::-1]
    (S * x)[S[::-1] > 1]; (S * x).__setitem__([0, 1, 2], S[::-1])
    (D @ x).std(); (D @ x).var(); (D @ x).mean()
"""


def listed(text):
    return [code.strip() for line in text.strip().splitlines() for code in line.split(";")]


def function(code):
    return lambda x, _: eval(code, {**NAMES, "x": x})


@pytest.mark.parametrize("code", listed(AGREE))
def test_pandas_value_is_given(code):
    expected = np.array(function(code)(X.copy(), None), float)
    for found in traced(function(code), X, [0.0]):
        assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("code", listed(REFUSED))
def test_what_pandas_would_do_otherwise_is_refused(code):
    with pytest.raises(sw.TraceError, match="pandas"):
        function(code)(sw.Game(1).state("x", X), None)
