"""Linear and convex models of H, on outside solvers whose answers are checked."""
