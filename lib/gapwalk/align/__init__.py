"""Aligners and mappers. docs/architecture.md says why each is not a library's."""
