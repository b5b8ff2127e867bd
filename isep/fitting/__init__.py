"""From measured or exact series to exponents and coefficients, with their errors."""
