defaults: [default]
template: |
  spikerl.predict: apply a run of experiment=table or experiment=timing to new rows.

    python -m spikerl.predict run=DIR data=FILE.csv

  Columns are matched by name, and others are ignored. Writes predictions.csv to a new
  folder under outputs/ (or hydra.run.dir=DIR).
