"""Step-by-step proofs. `basics` has the lemmas that the others share."""
