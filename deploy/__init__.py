"""What runs Redispatch in production."""
