"""Transmission line parameters from PMU phasors."""
