"""The library behind Redispatch."""
