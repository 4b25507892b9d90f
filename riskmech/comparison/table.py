# FORWARDER
from riskmech.comparison import Comparison as Comparison
from riskmech.comparison import shown_name as shown_name
