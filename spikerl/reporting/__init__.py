"""What shows a run: TensorBoard, figures and the HTML report."""
