# FORWARDER
from riskmech.mechanisms.choice_model import preference_order as preference_order
from riskmech.mechanisms.choice_model import tie_tolerance_of as tie_tolerance_of
from riskmech.mechanisms.choice_model import wins_tie as wins_tie
