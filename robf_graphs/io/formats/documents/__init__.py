"""The formats that are nested documents."""
