"""Floor 4: an instance goes in, and a `Design` comes out."""
