"""Linear and integer programs: the only code that calls OR-Tools, which is loaded on first use.

Every program has the form::

    maximize c·x   subject to   A·x ≤ b   and   0 ≤ x ≤ u,

where some rows may be equalities and some variables integers. By weak duality, any multipliers
y ≥ 0 bound its optimum by y·b + (c − Aᵀy)⁺·u. Bounds from linear programs are recomputed in this
way, so a solver's error can only loosen them.

Linear programs go to GLOP's simplex method, with warm starts. Each answer is rechecked, and sought
again under other settings if it is inaccurate. Integer programs go to SCIP.

Read `program` (the data), then `linear` and `integer`. `interrupts` keeps Ctrl-C working during a
solve.
"""
