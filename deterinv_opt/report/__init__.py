"""Results for people: pages, shown on a terminal or as HTML, and figures."""
