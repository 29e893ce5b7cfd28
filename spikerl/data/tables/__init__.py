"""Text files, workbooks and data frames as columns of numbers or text."""
