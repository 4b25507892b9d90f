# FORWARDER
from riskmech.analysis.revenue.averages import interim_outcomes as interim_outcomes
