"""The formats of graphs, evidence and stores."""
