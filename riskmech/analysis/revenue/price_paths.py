# FORWARDER
from riskmech.analysis.revenue.averages import mean_prices as mean_prices
