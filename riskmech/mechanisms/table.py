# FORWARDER
from riskmech.mechanisms.tabulated import PriceTable as PriceTable
