# FORWARDER
# Only design/durations.py reads this.
STEEP = 500.0
