"""Gives back as much of a control variate as would enlarge the error of one observable.

The control is fitted to all measured moments at once. An observable whose own terms cancel between
masks can lose by it all the same, so each observable judges it for itself. Each block of masks is
judged by the other blocks alone, so its share of the control still has mean zero.
"""

import numpy as np

# A control that raises the variance by less than this share is used whole, and one that raises it
# by twice that only with its best factor.
HARMLESS = 0.2
# At z standard errors, one that helps can seem to raise it by z² over the number of blocks.
CHANCE = 2**2
# So many blocks tell the share well, and more is let pass to keep estimates linear in the operator.
MANY_BLOCKS, SURELY_HARMLESS = 200, 0.3


def harmful_part(plain: np.ndarray, control: np.ndarray, cautious: bool = True) -> np.ndarray:
    """The part of a control variate that should not be subtracted.

    Args:
        plain: [block, …], each block's deviation from the estimate without the control.
        control: The same shape: what the control subtracts from each block.
        cautious: If not, a control that does no harm over all blocks together is left whole.

    Returns:
        That shape again, and exactly zero where the control does no harm.
    """

    def scatter(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
        products = first * second
        return products.sum(axis=0) - products * len(first) / (len(first) - 1)

    own, shared, added = scatter(plain, plain), scatter(plain, control), scatter(control, control)
    floor = 1e-12 * added + 1e-100
    ratio = (own - 2 * shared + added) / np.maximum(own, floor)
    harmless = max(HARMLESS, CHANCE / len(plain))
    start = SURELY_HARMLESS if len(plain) >= MANY_BLOCKS else harmless
    harm = np.clip((ratio - 1 - start) / (2 * harmless - start), 0, 1)
    if not cautious:
        harm *= (plain - control).var(axis=0) > (1 + HARMLESS) * plain.var(axis=0)
    return harm * (1 - np.clip(shared / (added + 1e-100), 0, 1)) * control


def without_harm(controlled: np.ndarray, plain: np.ndarray, cautious: bool) -> np.ndarray:
    """An analysis with only as much of the control variate as does no harm.

    Args:
        controlled: [1 + block, …], with the control. Row 0 is the estimate, and each other row is
            the estimate moved by the deviation of one block of masks.
        plain: The same without the control.
        cautious: As for `harmful_part`.

    Returns:
        `controlled`, with the harmful part given back.
    """
    moves = plain[1:] - plain[0], controlled[1:] - controlled[0]
    # Rows beyond the blocks of the circuit with the most masks stand still.
    blocks = int(np.count_nonzero(np.any(moves, axis=0).reshape(len(plain) - 1, -1).any(axis=1)))
    if blocks < 3:
        return controlled
    control = (moves[0] - moves[1])[:blocks] + (plain[0] - controlled[0]) / blocks
    harm = harmful_part(moves[0][:blocks], control, cautious)
    result = controlled + harm.sum(axis=0)
    result[1 : blocks + 1] += harm - harm.mean(axis=0)
    return result
