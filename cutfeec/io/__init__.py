"""Case files, mesh files, records and stored stages."""
