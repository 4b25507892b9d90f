# FORWARDER
from riskmech.analysis.revenue.averages import footprint as footprint
from riskmech.mechanisms.posted import sale_chances as sale_chances
