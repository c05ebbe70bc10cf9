"""Pure array functions: angles, the paper's equations (1) and (2), walls, bodies and the link budget."""
