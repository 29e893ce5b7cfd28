"""Tasks that are scored all through an episode: spike trains, movements and conditioning."""
