"""The hGNB model: arrays in, arrays out."""
