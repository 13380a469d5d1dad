"""Tables and plots of a fit."""
