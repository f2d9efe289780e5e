"""Certificates: their contents, their file format and the exact checker. Imports no solver."""
