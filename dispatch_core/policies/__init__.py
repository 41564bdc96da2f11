"""A policy turns a request, the plan and a random generator into an ask. It never sees the fleet."""
