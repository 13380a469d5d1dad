"""Fits of earlier formats, brought up to the present one as they are opened. No other code knows of those formats."""
