# FORWARDER
from riskmech.analysis.revenue.processes import in_profit as in_profit
