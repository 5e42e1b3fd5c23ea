"""The store, the worker processes and the jobs behind the routes."""
