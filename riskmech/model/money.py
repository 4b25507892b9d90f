# FORWARDER
from riskmech.model.preferences import CentredUtility as CentredUtility
from riskmech.model.preferences import in_money as in_money
