name: timing
path: ???
targets: null  # as [a,b]; null: the columns called target..., out... or t1, t2...
ignore: null
decimal: null
