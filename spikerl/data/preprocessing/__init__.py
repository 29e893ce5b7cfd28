"""From what was read to a network's inputs, by rules that a run stores."""

from spikerl.data.preprocessing.encoding import INPUT_LIMIT, Feature, encode
from spikerl.data.preprocessing.feature_choice import learn_features
from spikerl.data.preprocessing.framing import Framing, learn_framing
from spikerl.data.preprocessing.spike_scaling import SHARE, learn_scaling, played
from spikerl.data.preprocessing.splits import SPLITS, split_rows, strata, stratified_split
from spikerl.data.preprocessing.whitening import LENGTH, Whitening, learn_whitening
