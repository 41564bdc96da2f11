"""The one rule of dispatch: rides and cars in, who takes whom out. It is compiled, and keeps no state."""
