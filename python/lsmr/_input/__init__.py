"""Turns what people pass into exact arrays, entries or callbacks, or says what is wrong."""
