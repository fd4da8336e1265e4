"""Internal: specs and their grids, instances, analysis, figures and reports."""
