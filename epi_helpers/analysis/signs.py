"""Prove the sign of an expression for all positive values of its symbols."""

import sympy as sp

from epi_helpers.model.errors import public


@public
def sign(expression: sp.Expr | float) -> int | None:
    """The sign of an expression, if it is the same for all positive values of the symbols.

    The answer is a proof. The expression is put over one denominator, and each factor above and
    below the line must have terms of one sign only.

    Parameters
    ----------
    expression : sympy.Expr
        A formula, such as one from ``model.expand`` or `r0`.

    Returns
    -------
    int or None
        1, -1 or 0. None means that this test cannot tell: the sign may vary, or may only need
        another proof.

    Examples
    --------
    >>> import sympy as sp
    >>> import epi_helpers as eh
    >>> gamma, mu = sp.symbols("gamma mu")
    >>> eh.sign(1 - gamma / (gamma + mu))
    1
    >>> print(eh.sign(gamma - mu))
    None
    """
    expression = sp.sympify(expression, strict=True)
    positive = {symbol: sp.Dummy(positive=True) for symbol in expression.free_symbols}
    numerator, denominator = sp.fraction(sp.together(expression.xreplace(positive)))
    product = sp.S.One
    for factor in sp.Mul.make_args(numerator) + sp.Mul.make_args(denominator):
        factor_sign = sp.sign(factor)
        # Expanding is slow, so it is kept for the factors whose sign is not plain.
        if not factor_sign.is_Integer:
            factor_sign = sp.sign(sp.expand(factor))
        product *= factor_sign
    return int(product) if product.is_Integer else None
