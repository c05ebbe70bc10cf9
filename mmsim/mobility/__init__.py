"""How people turn and walk: models, recordings and fitting."""
