"""Floor 1: the only door to OR-Tools, which is loaded when a program is first solved."""
