"""What people look at: terminal views, figures, the report and the browser workbench."""
