"""How a treatment was assigned. No other code knows about arms, blocks or propensities."""
