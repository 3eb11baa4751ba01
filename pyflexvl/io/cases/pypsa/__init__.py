"""PyPSA networks, from a folder that ``export_to_csv_folder`` wrote."""
