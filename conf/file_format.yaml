# @package task
# How a table's file is written. In each, null is for the file to show.
decimal: null  # point or comma
header: null  # true or false: whether the first row names the columns
sheet: null  # of a workbook that has several
encoding: null  # such as cp1251
