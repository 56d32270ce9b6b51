"""The noise on an equalised symbol, if the channel that it was divided by is only an estimate."""

from ...backend import Tensor, ops

_TINY = 1e-30


def noise_with_error(x_hat: Tensor, no_eff: Tensor, err_var: Tensor, powers: Tensor) -> Tensor:
    """For x_hat = x + e·x + n, it is Var n + Var e · E[|x|² | x_hat].

    The sent symbol x is taken for Gaussian, with these powers. A variance for each point of the
    constellation decodes no better.
    """
    on_average = no_eff + err_var * powers
    trust = powers / (powers + on_average + _TINY)
    energy = trust**2 * (ops.real(x_hat) ** 2 + ops.imag(x_hat) ** 2) + (1 - trust) * powers
    return no_eff + err_var * energy
