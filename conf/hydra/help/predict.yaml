defaults: [default]
template: |
  spikerl.predict: apply a run to new rows, images, series or spikes.

    python -m spikerl.predict run=DIR data=FILE

  It takes the kind of file that the run was trained on. Columns are matched by name, and
  others are ignored. Writes predictions.csv to a new folder under outputs/ (or
  hydra.run.dir=DIR).
