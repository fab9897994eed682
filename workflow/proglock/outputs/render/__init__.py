"""From tables, figures and templates to HTML, SVG, PDF and RTF."""
