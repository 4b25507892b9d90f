# FORWARDER
from riskmech.probability.chain import chance_of_call as chance_of_call
from riskmech.probability.chain import orders_of_rounds as orders_of_rounds
from riskmech.probability.chain import run_in_random_order as run_in_random_order
