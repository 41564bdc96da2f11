"""What each call does to drivers and trips. It is a function of a `Transaction`, and knows of no store."""
