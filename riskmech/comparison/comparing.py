# FORWARDER
from riskmech.comparison import comparison_and_design as comparison_and_design
