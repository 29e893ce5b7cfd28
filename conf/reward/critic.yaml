name: critic
horizon: null  # ms after which a reward counts 1/e as much; null: 2000, or less in a quick world
look_ahead: 1000.0  # ms for which real rewards are awaited, before the critic stands in
