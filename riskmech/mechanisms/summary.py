# FORWARDER
from riskmech.mechanisms.rules import money as money
from riskmech.mechanisms.rules import runs as runs
from riskmech.mechanisms.rules import summarize as summarize
