# FORWARDER
from riskmech.probability.ranking import ironed_virtual_values as ironed_virtual_values
