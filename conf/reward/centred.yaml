name: centred
clip: null  # limit the reward to +-clip; null: divide by its standard deviation
