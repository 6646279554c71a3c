"""OSRM's HTTP API, version 1: its services route, table and nearest."""
