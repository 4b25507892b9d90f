"""Floor 1: laws of counts, of revenue and of the k largest values."""
