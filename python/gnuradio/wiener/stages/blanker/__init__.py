"""Replacing clicks, gaps and clipped runs by what their neighbours say."""
