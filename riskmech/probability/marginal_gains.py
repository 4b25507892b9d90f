# FORWARDER
from riskmech.probability.topk import MarginalGains as MarginalGains
from riskmech.probability.topk import marginal_gains as marginal_gains
from riskmech.probability.topk import poisson_counts as poisson_counts
