"""What each call does to drivers and trips. A call is a function of a `Transaction`, and knows of no store."""
