name: feedforward
direct: false  # true: the outputs start with input weights of their own
