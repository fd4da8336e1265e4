"""Internal: specs and grids, instances, tables, analysis, figures and reports."""
