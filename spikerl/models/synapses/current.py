"""The current-based synapse."""

from dataclasses import dataclass

from spikerl.models.synapses.exponential import ExponentialSynapse


@dataclass(frozen=True)
class CurrentSynapse(ExponentialSynapse):
    """I = |w| r E, whatever the voltage: what the exponential conductance would pass at rest."""

    conducts = False
