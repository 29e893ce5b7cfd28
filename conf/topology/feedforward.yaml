name: feedforward
