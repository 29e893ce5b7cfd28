defaults: [default]
template: |
  spikerl.evaluate: score a run or a weights file, and write every spike.

    python -m spikerl.evaluate run=DIR                    as it was trained
    python -m spikerl.evaluate run=DIR integrator=rk4     with RK4 at 0.01 ms
    python -m spikerl.evaluate run=DIR noise.intensity=0 evaluation.episodes=4
    python -m spikerl.evaluate network.weights=FILE.npz   add the experiment=, if it had one

  Writes summary.json, spikes.csv and figures/ to a new folder under outputs/
  (or hydra.run.dir=DIR). The keys are those of: python -m spikerl.train --help
