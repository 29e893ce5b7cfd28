name: timing
path: ???
targets: null  # as [a,b]; null: the columns called target..., out... or t1, t2...
ignore: null
keep: null  # columns to use although they look like ids
decimal: null  # point or comma. In these four, null is for the file to show
header: null  # true or false: whether the first row names the columns
sheet: null  # of a workbook that has several
encoding: null  # such as cp1251
