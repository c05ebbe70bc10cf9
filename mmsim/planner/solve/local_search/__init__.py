"""Local search with adaptive penalties, which finds the plans for whole venues."""
