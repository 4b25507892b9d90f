# FORWARDER
from riskmech.model.outcome import collected as collected
from riskmech.model.outcome import draw as draw
from riskmech.model.outcome import joint as joint
