"""The levels, B and d of each effect, and the one assembler of (I−B)ᵀ D⁻¹ (I−B)."""
