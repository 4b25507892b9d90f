# FORWARDER
from riskmech.model.intervals import Sampled as Sampled
from riskmech.model.intervals import least_mean as least_mean
from riskmech.model.intervals import mean_between as mean_between
