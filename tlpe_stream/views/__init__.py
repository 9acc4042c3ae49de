"""Estimates and alerts as JSON, tables and pages."""
