"""Users' formulas: parsed, differentiated and evaluated, never executed."""
