"""The model: distributions, utilities, instances, outcomes and errors.

Buyer i has a private value v_i, drawn independently from a known finite distribution. A mechanism
maps the bids to a lottery over allocations x and payments p. The seller and buyer i maximize::

    E U(p_1 + … + p_n)        and        E U_i(v_i·x_i − p_i),

where each utility is concave, non-decreasing and 0 at 0. Every object here is immutable and is
checked when it is built, so the rest of the library can take it as valid.

Read the files in this order:

1. `distribution`, `utility_base`, `utility`, `instance` and `outcome` define the model.
2. `preferences` applies, tests and inverts any utility, and finds certainty equivalents.
3. `revenue` reads measures of risk from a distribution of revenue, and `intervals` bounds them.
4. `discretize` rounds a scipy distribution down to a grid.
5. The rest is shared plumbing: `checks` and `converters` for input, `errors`, `tolerances`,
   `arrays`, `display` for what is printed, and `records` for the names in saved files.
"""
