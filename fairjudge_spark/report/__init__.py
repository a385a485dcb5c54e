"""What the page and `explain` show, and the page."""
