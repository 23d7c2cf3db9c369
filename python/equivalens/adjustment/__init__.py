"""General least squares: any equations, any observations."""
