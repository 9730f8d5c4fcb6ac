"""The network model, and EPANET files."""
