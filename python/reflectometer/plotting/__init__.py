"""Axes, Smith geometry, traces and pictures: what a plot shows, without Qt."""
