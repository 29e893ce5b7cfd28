#!/usr/bin/env bash
# The runs behind the paper's claims in docs/results.md, and their figures: paper.sh FOLDER
# Repeated with the same folder, it goes on where it stopped.
set -euo pipefail
examples=$(realpath "$(dirname "$0")/../../examples")
mkdir -p "$1/figures"
cd "$1"

sweep() {
    python -m spikerl.train -m hydra/launcher=parallel "hydra.sweep.dir=$1" "${@:2}" >"$1.log"
    python -m spikerl.report "run=$1"
}

sweep order_xor seed=0
cp order_xor/0/figures/traces_and_raster_after.png figures/order_xor.png
(cd figures && python "$examples/single_neuron.py")

sweep paper experiment=paper seed=0,1,2,3,4
python "$examples/connections.py" paper/*/weights.npz
cp paper/0/figures/traces_and_raster_after.png figures/paper_spikes.png
cp paper/0/figures/weight_matrix.png figures/paper_weights.png

sweep neurons neuron=lif,fhn,adex seed=9501,9502,9503,9504,9505
sweep phase experiment=phase_xor seed=9501,9502,9503,9504,9505
sweep threshold experiment=paper reward.factor=0.9,0.99,1.0 seed=0,1,2
for name in noise hidden outputs; do
    sweep $name experiment=sweep_$name
done
for name in threshold noise hidden; do
    cp $name/figures/report_curves.png figures/$name.png
done
cp outputs/figures/report_decay.png figures/outputs.png
cp phase/0/figures/phase_difference.png figures/phase.png
