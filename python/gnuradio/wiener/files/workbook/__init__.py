"""Excel workbooks (.xlsx): reading a sheet, writing a new one, and writing one back."""
