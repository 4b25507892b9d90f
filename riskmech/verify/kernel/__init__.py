"""The rules of proof, on which a verdict of "proved" or "decided" rests beside z3 and sympy.

Their callers are trusted too: `claims`, `conditions` and `quantities` build the formula, and
`deciding`, `proving` and `proofs` put each case of a claim through the rules.

The page "What a proof rests on" gives the argument for each rule. Read the files in this order:

- `tracing`: run a claim on symbols, and notice another branch or a rounded float;
- `effects`: notice a function that changes something;
- `nodes`: the formulas that such a run builds;
- `symbols`: what stands for a utility, a function, a distribution, a list or its k largest;
- `evaluation`: the one substitution into a formula, of symbols or of numbers;
- `shapes`: when caps stand for every utility, and a few atoms for every distribution;
- `encoding`: a formula in z3's terms, with the axioms of exp, log and U;
- `obligations`: what z3 must show, for a claim and for each induction in it;
- `algebra`: a formula in sympy's terms, and its proof.
"""
