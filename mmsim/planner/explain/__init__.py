"""Why a plan leaves users short, and where one more site would help."""
