"""The way in: files, random draws and Python objects become a graph."""
