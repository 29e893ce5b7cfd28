"""Configuration, run folders, TensorBoard, figures and reports."""
