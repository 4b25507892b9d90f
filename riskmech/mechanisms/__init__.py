"""Floor 2: immutable rules that take bids and give outcomes. They know no solver."""
