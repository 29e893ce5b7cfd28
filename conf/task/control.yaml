name: control
env: CartPole-v1
discount: 0.95  # of eligibilities, from one decision to the next
