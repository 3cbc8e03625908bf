"""Splitting the formula, after "Incorporating dilemma reasoning into modern SAT Solvers" by Li, Chai and others."""
