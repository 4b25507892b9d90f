# FORWARDER
from riskmech.model.instance import Repricing as Repricing
from riskmech.model.instance import cost_of as cost_of
from riskmech.model.instance import earnings_name as earnings_name
from riskmech.model.instance import net_of_cost as net_of_cost
from riskmech.model.instance import without_cost as without_cost
