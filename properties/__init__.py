"""The statements of *Mechanism Design and Risk Aversion*, as checked claims."""
