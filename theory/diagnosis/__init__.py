"""Holds a recording to each line of Algorithm 1, given what the lines before it yielded. This decides no verdict."""
