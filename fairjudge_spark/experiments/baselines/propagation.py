"""Loopy belief propagation between users and products that each have two states."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

_ROUNDS = 200
_SETTLED = 1e-6


def user_beliefs(
    user: np.ndarray,
    product: np.ndarray,
    potentials: np.ndarray,
    user_priors: np.ndarray,
    product_priors: np.ndarray,
) -> np.ndarray:
    """Priors, messages and the result are log odds of state 1, which never underflow.

    `potentials[edge, user's state, product's state]` is how well the two states go together.
    """
    both_off, product_on, user_on, both_on = potentials.reshape(-1, 4).T.copy()
    to_user = np.zeros(len(user))
    beliefs = user_priors
    for _ in range(_ROUNDS):
        on = expit(beliefs[user] - to_user)
        to_product = _message(on, both_off, product_on, user_on, both_on)
        of_products = product_priors + np.bincount(product, to_product, len(product_priors))
        on = expit(of_products[product] - to_product)
        to_user, before = _message(on, both_off, user_on, product_on, both_on), to_user
        beliefs = user_priors + np.bincount(user, to_user, len(user_priors))
        if np.abs(to_user - before).max(initial=0) < _SETTLED:
            break
    return beliefs


def _message(
    on: np.ndarray, neither: np.ndarray, receiver: np.ndarray, sender: np.ndarray, both: np.ndarray
) -> np.ndarray:
    """`on` is the chance of the sender's state 1. Each potential is named for who is in it."""
    return np.log(((1 - on) * receiver + on * both) / ((1 - on) * neither + on * sender))
