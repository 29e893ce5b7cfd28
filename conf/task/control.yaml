name: control
env: CartPole-v1
env_kwargs: {}  # passed to gymnasium.make
rule: surrogate  # or plain, the three-factor rule; or trace, which has no critic
steps: null  # of the environment; null: 300,000 to 600,000, by the size of its observation
discount: null  # null: 0.997, or 0.95 for continuous actions; 0.99 for plain, and 0.95 for trace
passes: null  # replays of each round of play; null: 3, or 4 for continuous actions
