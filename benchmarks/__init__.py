"""Scripts and sweep files behind the figures in docs/. BENCH names the folder of formulas."""
