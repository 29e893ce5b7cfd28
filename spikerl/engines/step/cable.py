"""The cable equation on a tree, solved implicitly in time linear in its nodes (Hines 1984).

The trapezoidal rule is a backward Euler step to the middle of the step, and then as far again. So
each node's voltage v moves to the middle by a δ that solves

    G δ + Σ_neighbours g (v + δ - v' - δ') = I

G and I are its Cable.CONDUCTANCE and Cable.CURRENT times its area, and g is an axial conductance.
A junction has no area, and any voltage will do as its v: it takes its parent's.

An engine applies `eliminate` to each node after its children, and then `substitute` to each after
its parent. A soma is its own parent, with a g of 0. Every conductance here is a sum of positive
terms, so float32 loses nothing however stiff the cable is.
"""

from spikerl.models import Value


def eliminate(
    conductance: Value, current: Value, axial: Value, above_parent: Value
) -> tuple[Value, Value, Value, Value]:
    """Folds a node, with all beyond it, into its parent. `above_parent` is v - v' in mV.

    Returns what that adds to the parent's G and I, and then the `alone` and `share` of its δ.
    """
    inverse = 1.0 / (conductance + axial)
    share = axial * inverse
    alone = (current - axial * above_parent) * inverse
    return share * conductance, share * (current + conductance * above_parent), alone, share


def substitute(alone: Value, share: Value, of_parent: Value) -> Value:
    """A node's δ, from its parent's."""
    return alone + share * of_parent


def coupling_factor(area: Value, above_parent: Value, noise_above_parent: Value) -> Value:
    """Noise times the current that 1 mS/cm² more of coupling would pass, summed over both ends.

    The voltages are those in the middle of the step, and each noise is over its node's area. What
    flows into a junction goes on to its neighbours, so its noise is their mean, weighted by g.
    """
    return (0.0 - area) * above_parent * noise_above_parent
