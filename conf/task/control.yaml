name: control
env: CartPole-v1
env_kwargs: {}  # passed to gymnasium.make
rule: surrogate  # or plain, the three-factor rule; or trace, which has no critic
steps: 500000  # of the environment, in training, where train.episodes is null
discount: null  # null: 0.99, or 0.95 for continuous actions under the surrogate rule
passes: null  # replays of each round of play; null: 2, or 4 for continuous actions
