"""What a run really did, read from its built objects: model.json, methods.md and idle keys."""
