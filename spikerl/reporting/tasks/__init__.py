"""The pictures of the built-in tasks."""
