defaults:
  - _self_
  - /file_format

name: timing
path: ???
targets: null  # as [a,b]; null: the columns called target..., out... or t1, t2...
ignore: null
keep: null  # columns to use although they look like ids
