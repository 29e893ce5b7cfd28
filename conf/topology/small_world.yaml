name: small_world
degree: 10  # neighbours on the ring; even
rewire: 0.2  # the chance that a link is moved
