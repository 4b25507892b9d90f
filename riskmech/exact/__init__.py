"""A second checker of a design's figures, in arithmetic whose every rounding has a known side.

It derives the value of an SPM or a ranked auction, and the bound that a certificate proves,
from their formulas. From the rest of the library it takes only data types, whose fields it reads.
So a mistake in a designer, a certificate or the evaluator would have to be made again to go unseen.

Every float is read as the rational number that it is. Probabilities are divided by their exact sum,
since floats seldom add up to 1. Long sums use whole multiples of 2^(−bits), rounded so that a bound
can only rise. Exponentials, logarithms and powers use intervals. Floats only choose: a precision,
a tangent, a bin or a class. Any such choice gives a valid result.

Read `arithmetic` and `sale` (the inputs), then `values`, and then the bounds: `majorants`,
`conditional`, `histogram` and `bic`. `checking` compares them with the claims.
"""
