# FORWARDER
from riskmech.model.utility import utility_from_gamble as utility_from_gamble
