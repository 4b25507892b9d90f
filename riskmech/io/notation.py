# FORWARDER
from riskmech.io.instances import parse_utility as parse_utility
