name: file
path: ???  # a [post, pre] matrix of 0 and 1: .npy, .csv or .xlsx
