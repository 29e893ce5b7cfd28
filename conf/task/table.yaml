name: table
path: ???
label: ???  # the class column
ignore: null  # columns to leave out, as [a,b]
decimal: null  # point or comma; null: as the file shows
