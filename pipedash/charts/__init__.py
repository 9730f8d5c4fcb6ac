"""Results as Plotly figures and reports."""
