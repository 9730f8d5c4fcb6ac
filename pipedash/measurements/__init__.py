"""Users' tables, and the readings in them."""
