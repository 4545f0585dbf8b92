"""The methods that the paper compares hGNB with. Arrays in, arrays out."""
