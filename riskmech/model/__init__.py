"""The model: distributions, utilities, instances, outcomes and errors.

Buyer i has a private value v_i, drawn independently from a known finite distribution. A mechanism
maps the bids to a lottery over allocations x and payments p. The seller and buyer i maximize::

    E U(p_1 + … + p_n)        and        E U_i(v_i·x_i − p_i),

where each utility is concave, non-decreasing and 0 at 0. Every object here is immutable and is
checked when it is built, so the rest of the library can take it as valid.

Read the files in this order:

1. `distribution`, `utility_base`, `utility`, `instance` and `outcome` define the model. `cost`
   reduces a sale with a cost for each unit to one with none.
2. `preferences` applies, tests and inverts any utility, and `money` does so where it is steep.
   `elicitation` finds one from a gamble.
3. `revenue` reads measures of risk from a distribution of revenue. Its intervals come from
   `pooled` if they are certain, and from `sampled` if they are statistical.
4. `discretize` and `integer_distributions` round a scipy distribution down to a grid;
   `estimation` fits one to offers, or to censored bids.
5. The rest is shared plumbing: input checks, errors, tolerances, arrays, lotteries, printed
   tables, and the names in saved files.
"""
