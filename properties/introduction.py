"""The examples and remarks of the paper's introduction."""

import riskmech as rm
from properties.linearization import EPS, coin
from properties.register import supports
from riskmech.verify import all_of, at_most, claim, equal


def example(eps):
    """Two units, two buyers of value 1 with probability ε, and a seller who needs only ε."""
    return rm.Auction([rm.Buyer(coin(1, eps))] * 2, 2, rm.Capped(eps))


def chance_of_a_sale(eps):
    return 2 * eps - eps**2


@supports("Introduction", by="proved", control={"chance": lambda e: 2 * e * (1 - e)}, erratum=8)
@claim(eps=EPS, chance=chance_of_a_sale)
def the_example_sells_rarely(eps, chance):
    return all_of(equal(chance(eps), 1 - (1 - eps) ** 2), at_most(eps * chance(eps), 2 * eps**2))


@supports("Introduction", by="tested", control={"chance": lambda e: 2 * e * (1 - e)}, cases=20)
@claim(eps=EPS, chance=chance_of_a_sale)
def the_examples_dsic_optimum(eps, chance):
    return equal(rm.optimal_dsic(example(eps)).expected_utility, eps * chance(eps))
