defaults: [default]
template: |
  spikerl.train: teach a network of noisy spiking neurons when to fire, from reward alone.

  This recipe's main keys (null leaves the choice to the task; add experiment=NAME for another's)

  ${hydra.help.header}

    python -m spikerl.train                          order-coded XOR, in seconds
    python -m spikerl.train experiment=paper         the paper's own recipe
    python -m spikerl.train network.hidden=20 seed=1 override any key below
    python -m spikerl.train -m seed=0,1,2            a sweep
    python -m spikerl.train resume=DIR               go on with a run

  Each run writes a new folder under outputs/ (or hydra.run.dir=DIR).
  Watch it with: tensorboard --logdir outputs

  Groups (group=option)

  $APP_CONFIG_GROUPS
  All keys (key=value; docs/configuration.md explains each)

  $CONFIG
  --config-dir DIR adds your own config files; --hydra-help lists Hydra's other flags.
