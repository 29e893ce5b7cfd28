"""The engine made of torch operations."""
