"""The service: pages for people, and JSON for programs. Only this package knows HTTP."""
