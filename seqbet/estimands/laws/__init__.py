"""How a test would go on under an assumed effect. Nothing here bears on its validity."""
